"""How models are named in a store.

    ID.pkrig                     a file that is served as it lies
    ID.versions/VERSION.pkrig    a published version, never changed
    ID.current                   the published version to serve; it outranks ID.pkrig

Pointers lie at the top, so that one listing shows every change.
"""

import re

from patchkrig import ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.stores.base import Store

MODEL_SUFFIX = ".pkrig"
POINTER_SUFFIX = ".current"
ID_RULE = "up to 100 letters, digits, '_', '-' and single dots, starting with a letter or digit"

_ID = re.compile(r"(?!.*\.\.)[^\W_][\w.-]{0,99}")
_VERSION = re.compile(r"[0-9a-f]{12}")


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def is_version(text: str) -> bool:
    return _VERSION.fullmatch(text) is not None


def version_name(model_id: str, version: str) -> str:
    return f"{model_id}.versions/{version}{MODEL_SUFFIX}"


def published_versions(store: Store, model_id: str) -> list[str]:
    try:
        files = store.list(f"{model_id}.versions")
    except FileNotFoundError:
        return []
    return sorted(filter(is_version, (name.removesuffix(MODEL_SUFFIX) for name in files)))


def open_version(store: Store, model_id: str, version: str) -> ModelFile:
    """A published version, with its header and index verified."""
    file = ModelFile(*store.open(version_name(model_id, version)))
    if file.version != version:
        raise ModelFileError(f"version {version} was altered: its file holds {file.version}")
    return file


def open_current(store: Store, name: str) -> ModelFile:
    """The model that a top-level file holds or points to, with its header and index verified."""
    read, size = store.open(name)
    if name.endswith(MODEL_SUFFIX):
        return ModelFile(read, size)
    version = read(0, 64).decode(errors="replace").strip()
    if not is_version(version):
        raise ModelFileError(f"{name} was altered: it should hold a version, 12 hex digits")
    return open_version(store, name.removesuffix(POINTER_SUFFIX), version)
