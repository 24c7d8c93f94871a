"""One id in a store: the version that answers for it, and what is wrong with its newest file."""

import time
from dataclasses import dataclass, replace

from patchkrig import ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.cache.tiers import Tiers
from patchkrig_service.models.served import ServedModel, explain
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.logs import logger
from patchkrig_service.stores import Stamp, Store, names

_SAMPLED_BLOBS = 16


@dataclass(frozen=True)
class Entry:
    """Each method waits on the store, and returns the entry that follows this one."""

    id: str
    served: ServedModel | None = None
    fault: str | None = None
    """Why the newest file is not served, or not wholly. `served` may be an earlier one."""
    source: tuple[str, Stamp] | None = None
    """The plain file or pointer that was opened. None if the attempt should be made again."""
    target: tuple[str, Stamp | None] | None = None
    """The published file that the pointer names. It has no stamp while it is missing."""
    previous: str | None = None
    """The version that `served` replaced."""
    checked_at: float = 0.0

    def opened(self, store: Store, tiers: Tiers, name: str, stamp: Stamp) -> "Entry":
        """Serve what the top-level file `name` holds or points to, unless it is refused."""
        entry = replace(self, source=(name, stamp), target=None, checked_at=time.monotonic())
        try:
            if name.endswith(names.POINTER_SUFFIX):
                version = names.read_pointer(store, self.id)
                target = names.version_name(self.id, version)
                entry = replace(entry, target=(target, _stamp_if_any(store, target)))
                file = names.open_version(store, self.id, version)
            else:
                file = ModelFile(*store.open(name))
            if self.served or self.fault:
                _verify_replacement(store, file)
            served = ServedModel(self.id, file, tiers)
        except Exception as error:  # no one file may hold up the others
            # A bad file stays bad until it changes, but a store that failed may recover.
            lasting = isinstance(error, ModelFileError)
            return (entry if lasting else replace(entry, source=None))._refused(error)
        replaced = self.served.version if self.served and not self.served.damage else None
        previous = self.previous if replaced in (None, served.version) else replaced
        return replace(entry, served=served, fault=None, previous=previous)

    def checked(self, store: Store) -> "Entry":
        """Ask to be opened again if the published file has changed or gone."""
        assert self.target
        name, stamp = self.target
        if _stamp_if_any(store, name) != stamp:
            return replace(self, source=None)
        return replace(self, checked_at=time.monotonic())

    def after_damage(self, store: Store, tiers: Tiers) -> "Entry":
        """Report the damage that a read has found, and go back a version if there is one."""
        assert self.served and self.served.damage
        entry = self._refused(self.served.damage)
        if self.previous is None:
            return entry
        try:
            served = ServedModel(self.id, names.open_version(store, self.id, self.previous), tiers)
        except (ModelFileError, OSError):  # retired, or it was a plain file
            return entry
        return replace(entry, served=served, previous=None)

    def _refused(self, error: Exception) -> "Entry":
        if explain(error) != self.fault:
            metrics.file_failures.inc()
            logger.error("Refused the newest file of %s: %s", self.id, error)
        return replace(self, fault=explain(error))


def _verify_replacement(store: Store, file: ModelFile) -> None:
    """Check the whole file, or in a bucket, where that would be a download, a spread of blobs."""
    if not store.remote:
        return file.verify()
    for number in range(0, file.blobs, -(-file.blobs // _SAMPLED_BLOBS)):
        file.blob(number)


def _stamp_if_any(store: Store, name: str) -> Stamp | None:
    try:
        return store.stamp(name)
    except (FileNotFoundError, NotADirectoryError):
        return None
