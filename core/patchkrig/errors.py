"""What patchkrig raises and warns of."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause."""


class ModelFileError(Exception):
    """A model file that is missing, truncated, altered, foreign or from a newer release."""


class MissingExtraError(ImportError):
    """A feature was used without the optional dependencies that it needs."""


class FitWarning(UserWarning):
    """The fit succeeded, but something about the data or the result deserves a look."""


_recorded: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str) -> None:
    """Give a FitWarning at the user's own line, and record it for the model's summary."""
    if (recorded := _recorded.get()) is not None:
        recorded.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("patchkrig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


@contextmanager
def recording_warnings(earlier: Iterable[str] = ()) -> Iterator[None]:
    """Keep what this thread passes to `warn` inside the block, after any `earlier` messages."""
    token = _recorded.set(list(earlier))
    try:
        yield
    finally:
        _recorded.reset(token)


def recorded_warnings() -> list[str]:
    return list(dict.fromkeys(_recorded.get() or ()))


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional module, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: "
            f"run pip install '.[{extra}]' in the patchkrig checkout"
        ) from error
