"""Writing a file whole or not at all."""

import errno
import os
import secrets
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from patchkrig.errors import InputError

_DRAFT = ".patchkrig-{}.tmp"
_ABANDONED_SECONDS = 7 * 24 * 3600  # for which no fit leaves its draft untouched


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A new, hidden file beside `path`, which takes its place only if the block succeeds."""
    target = path.resolve()
    draft = _draft(target)
    _remove_abandoned(target.parent)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Create the folder of `path`, and fail now if `replacing` would fail later."""
    _draft(path.resolve()).unlink()


def incomplete(path: Path) -> OSError:
    """The error for a library that fails to write a file, and does not say why."""
    return OSError(errno.EIO, "could not be written whole. Is the disk full?", str(path))


def _remove_abandoned(folder: Path) -> None:
    """A process that was killed outright leaves its draft behind."""
    for draft in folder.glob(_DRAFT.format("*")):
        with suppress(OSError):
            if time.time() - draft.stat().st_mtime > _ABANDONED_SECONDS:
                draft.unlink()


def _draft(target: Path) -> Path:
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {target}: it is a folder or a device, not a file")
    draft = target.with_name(_DRAFT.format(secrets.token_hex(6)))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.touch(exist_ok=False)
    except OSError as error:
        blocked = isinstance(error, FileExistsError)
        reason = "a file is where its folder should be" if blocked else error.strerror
        raise OSError(error.errno, f"cannot be written ({reason})", str(target)) from None
    return draft
