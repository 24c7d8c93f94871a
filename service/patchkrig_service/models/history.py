"""The versions that a store holds of an id, described so that an operator can choose one."""

import contextlib
import functools
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel, Field

from patchkrig import Model, ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.models.served import explain
from patchkrig_service.stores import Stamp, Store, names

_PARALLEL_READS = 8


class Version(BaseModel):
    version: str | None = Field(description="Null only for a plain file that cannot be read.")
    current: bool = False
    published: datetime = Field(description="When its file was written to the store.")
    bytes: int
    rows: int | None = None
    validation: dict[str, Any] | None = Field(
        default=None, description="Scores on held-out training data."
    )
    fault: str | None = Field(default=None, description="Why its header or index cannot be read.")


class History(BaseModel):
    model: str
    current: str | None = Field(description="The version that answers unless another is pinned.")
    versions: list[Version] = Field(description="The newest first.")

    def with_current(self, version: str | None) -> "History":
        versions = [
            entry.model_copy(update={"current": version is not None and entry.version == version})
            for entry in self.versions
        ]
        return History(model=self.model, current=version, versions=versions)


def read_history(store: Store, model_id: str) -> History:
    """The id's published versions, and its plain file unless a pointer outranks that."""
    files: list[tuple[str | None, Stamp]] = [*names.published_versions(store, model_id).items()]
    current = None
    try:
        current = names.read_pointer(store, model_id)
    except ModelFileError:  # the pointer names no version, so none is current
        pass
    except FileNotFoundError:
        with contextlib.suppress(FileNotFoundError):
            files.insert(0, (None, store.stamp(model_id + names.MODEL_SUFFIX)))
    with ThreadPoolExecutor(_PARALLEL_READS) as readers:
        versions = list(readers.map(lambda file: _describe(store, model_id, *file), files))
    if files and files[0][0] is None:
        current = versions[0].version
    return History(model=model_id, current=None, versions=versions).with_current(current)


@functools.lru_cache(maxsize=4096)
def _describe(store: Store, model_id: str, version: str | None, stamp: Stamp) -> Version:
    """A published version, or with None the plain file. It holds for as long as the stamp does."""
    published = stamp.modified.astimezone(UTC).replace(microsecond=0)
    described = functools.partial(Version, published=published, bytes=stamp.size)
    try:
        if version:
            file = names.open_version(store, model_id, version)
        else:
            file = ModelFile(*store.open(model_id + names.MODEL_SUFFIX))
        summary = Model(file).summary()
    except (ModelFileError, FileNotFoundError) as error:
        return described(version=version, fault=explain(error))
    return described(version=file.version, rows=summary["rows"], validation=summary["validation"])
