"""Adding a version to a store, and choosing the current one."""

import io
from pathlib import Path

from patchkrig import InputError, Model, ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.stores import Store, names


def stage(store: Store, model_id: str, source: str) -> ModelFile:
    """Verify the whole of a model file or of an earlier version, and see that the store has it."""
    if not names.is_id(model_id):
        raise InputError(f"{model_id!r} cannot be an id, which is {names.ID_RULE}.")
    if names.is_version(source) and not Path(source).exists():
        return _earlier_version(store, model_id, source)
    return _add_version(store, model_id, Path(source))


def make_current(store: Store, model_id: str, version: str) -> None:
    store.put(model_id + names.POINTER_SUFFIX, io.BytesIO(f"{version}\n".encode()))


def _earlier_version(store: Store, model_id: str, version: str) -> ModelFile:
    versions = names.published_versions(store, model_id)
    if version not in versions:
        raise InputError(
            f"'{model_id}' has no version {version}. It has: {', '.join(versions) or 'none'}."
        )
    file = names.open_version(store, model_id, version)
    file.verify()
    return file


def _add_version(store: Store, model_id: str, path: Path) -> ModelFile:
    file = ModelFile.open(path)
    file.verify()
    Model(file)  # which refuses one whose parts do not fit each other
    try:
        names.open_version(store, model_id, file.version).verify()
    except (FileNotFoundError, ModelFileError):  # new, or damaged where it is kept
        with path.open("rb") as content:
            store.put(names.version_name(model_id, file.version), content)
        names.open_version(store, model_id, file.version)  # in case `path` changed meanwhile
    return file
