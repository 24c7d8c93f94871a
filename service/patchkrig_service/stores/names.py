"""How models are named in a store.

    ID.pkrig                     a plain file, served under that id with no version history
    ID.versions/VERSION.pkrig    a published version, never changed
    ID.current                   the published version to serve; it outranks ID.pkrig

Pointers lie at the top, so that one listing shows every change.
"""

import re
from collections.abc import Iterable

from patchkrig import ModelFileError
from patchkrig.hosting import ModelFile
from patchkrig_service.stores.base import Stamp, Store

MODEL_SUFFIX = ".pkrig"
POINTER_SUFFIX = ".current"
ID_RULE = "up to 100 letters, digits, '_', '-' and single dots, starting with a letter or digit"

_ID = re.compile(r"(?!.*\.\.)[^\W_][\w.-]{0,99}")
_VERSION = re.compile(r"[0-9a-f]{12}")


def is_id(text: str) -> bool:
    return _ID.fullmatch(text) is not None


def is_version(text: str) -> bool:
    return _VERSION.fullmatch(text) is not None


def ids_among(files: Iterable[str]) -> list[str]:
    """The ids that these top-level files stand for."""
    suffixes = (MODEL_SUFFIX, POINTER_SUFFIX)
    stems = {name.rpartition(".")[0] for name in files if name.endswith(suffixes)}
    return sorted(filter(is_id, stems))


def version_name(model_id: str, version: str) -> str:
    return f"{model_id}.versions/{version}{MODEL_SUFFIX}"


def published_versions(store: Store, model_id: str) -> dict[str, Stamp]:
    """The id's published versions, the newest first."""
    try:
        files = store.list(f"{model_id}.versions")
    except FileNotFoundError:
        return {}
    return {
        name.removesuffix(MODEL_SUFFIX): files[name]
        for name in sorted(files, key=lambda name: (files[name].modified, name), reverse=True)
        if name.endswith(MODEL_SUFFIX) and is_version(name.removesuffix(MODEL_SUFFIX))
    }


def open_version(store: Store, model_id: str, version: str) -> ModelFile:
    """A published version, with its header and index verified."""
    file = ModelFile(*store.open(version_name(model_id, version)))
    if file.version != version:
        raise ModelFileError(f"version {version} was altered: its file holds {file.version}")
    return file


def read_pointer(store: Store, model_id: str) -> str:
    """The published version that is current."""
    name = model_id + POINTER_SUFFIX
    read, _ = store.open(name)
    version = read(0, 64).decode("utf-8-sig", errors="replace").strip()
    if not is_version(version):
        raise ModelFileError(f"{name} was altered: it should hold a version, 12 hex digits")
    return version
