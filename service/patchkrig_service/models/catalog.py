"""What a store holds at one moment. Taking stock waits on the store, so it is done in a thread."""

import contextlib
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath

from patchkrig_service.cache.tiers import Tiers
from patchkrig_service.models.entry import Entry
from patchkrig_service.models.served import ServedModel
from patchkrig_service.runtime.logs import logger
from patchkrig_service.stores import Stamp, Store, names

_SUFFIXES = (names.MODEL_SUFFIX, names.POINTER_SUFFIX)
_REMOTE_CHECKS = 4  # published files asked after in one look at a bucket, each by a request


@dataclass(frozen=True)
class Catalog:
    listing: dict[str, Stamp] = field(default_factory=dict)
    entries: dict[str, Entry] = field(default_factory=dict)
    misnamed: dict[str, str] = field(default_factory=dict)
    """Model files whose names give no id, each with the rule that it breaks."""

    @cached_property
    def models(self) -> dict[str, ServedModel]:
        return {entry.id: entry.served for entry in self.entries.values() if entry.served}

    @cached_property
    def refused(self) -> dict[str, str]:
        """Why an id's newest file is not served. An earlier one may still be, in `models`."""
        faults = {entry.id: entry.fault for entry in self.entries.values() if entry.fault}
        return self.misnamed | faults


def take_stock(store: Store, tiers: Tiers, old: Catalog) -> Catalog:
    """The catalog that follows `old`. Only files that changed are opened."""
    listing = store.list()
    sources, misnamed = _sources(listing, old.listing)
    known = old.entries | _check_published(store, old)
    entries = {}
    for model_id, name in sources.items():
        entry = known.get(model_id) or Entry(model_id)
        if entry.source != (name, listing[name]):
            entry = entry.opened(store, tiers, name, listing[name])
        elif entry.served and entry.served.damage and not entry.fault:
            entry = entry.after_damage(store, tiers)
        entries[model_id] = entry
    new = Catalog(listing, entries, misnamed)
    _log_changes(old, new)
    return new


def _check_published(store: Store, catalog: Catalog) -> dict[str, Entry]:
    """A listing shows the pointers alone, so the files that they name are asked after in turn."""
    due = [entry for entry in catalog.entries.values() if entry.target]
    if store.remote:
        due = sorted(due, key=lambda entry: entry.checked_at)[:_REMOTE_CHECKS]
    checked = {}
    for entry in due:
        with contextlib.suppress(OSError):  # the store's failure, and not the file's
            checked[entry.id] = entry.checked(store)
    return checked


def _sources(
    listing: dict[str, Stamp], known: dict[str, Stamp]
) -> tuple[dict[str, str], dict[str, str]]:
    """The file that decides each id's model, and the misnamed files.

    A file that is passed over is logged when it changes.
    """
    sources, misnamed = {}, {}
    for name in sorted(listing):
        path = PurePosixPath(name)
        if name.startswith(".") or path.suffix.lower() not in _SUFFIXES:
            continue
        pointer = path.stem + names.POINTER_SUFFIX
        if path.suffix not in _SUFFIXES:
            reason = misnamed[_as_text(name)] = f"its name must end in {path.suffix.lower()}"
        elif not names.is_id(path.stem):
            reason = misnamed[_as_text(path.stem)] = f"an id is {names.ID_RULE}"
        elif name != pointer and pointer in listing:
            reason = f"{pointer} names a published version, which comes first"
        else:
            sources[path.stem] = name
            continue
        if listing[name] != known.get(name):
            logger.warning("Not serving %s: %s", name, reason)
    return sources, misnamed


def _as_text(name: str) -> str:
    """A file's name may hold bytes that are not text, which JSON cannot."""
    return name.encode(errors="replace").decode()


def _log_changes(old: Catalog, new: Catalog) -> None:
    for model_id in old.models.keys() - new.models.keys():
        logger.info("No longer serving %s", model_id)
    for model_id, served in new.models.items():
        if model_id not in old.models or old.models[model_id].version != served.version:
            logger.info("Serving %s at version %s", model_id, served.version)
