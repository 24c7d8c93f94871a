"""What patchkrig raises and warns of."""

import importlib
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause.

    Examples
    --------
    >>> import patchkrig
    >>> try:
    ...     patchkrig.fit([1, 2, 3], [4, 0, 6], transform="log")
    ... except patchkrig.InputError as error:
    ...     print(error)
    row 1: 'y' is 0, but the log transform needs a target above 0
    """


class ModelFileError(Exception):
    """A model file that is missing, damaged, malformed, foreign or from a newer release.

    A region is checked when it is first read, so `predict` may raise this as well as `load`.

    Examples
    --------
    >>> import patchkrig
    >>> try:
    ...     patchkrig.load("absent.pkrig")
    ... except patchkrig.ModelFileError as error:
    ...     print(error)
    cannot read absent.pkrig: No such file or directory
    """


def malformed(fault: str) -> ModelFileError:
    """For a file that passes its checksums, and so was written wrongly rather than damaged."""
    return ModelFileError(f"the model file is malformed: {fault}")


class MissingExtraError(ImportError):
    """A feature was used without the optional dependencies that it needs."""


class FitWarning(UserWarning):
    """The fit succeeded, but something about the data or the result deserves a look.

    The model keeps each message in ``summary()["warnings"]``, apart from those of reading a table.

    Examples
    --------
    >>> import warnings, patchkrig
    >>> X, y = [1, 2, 3, 4], [20, 21, -9999, 22]
    >>> with warnings.catch_warnings(action="ignore", category=patchkrig.FitWarning):
    ...     model = patchkrig.fit(X, y, kernel=patchkrig.Matern(), noise=0.1, optimize=False)
    >>> model.summary()["warnings"][0][:55]
    "'y' is -9999 in row 2, far outside its other values (20"
    """


_recorded: ContextVar[list[str] | None] = ContextVar("warnings", default=None)


def warn(message: str, category: type[UserWarning] = FitWarning) -> None:
    """Give a warning at the user's own line. During a fit, record it for the model's summary."""
    if (recorded := _recorded.get()) is not None:
        recorded.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("patchkrig."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_each(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


@contextmanager
def recording_warnings(earlier: Iterable[str] = ()) -> Iterator[None]:
    """Keep what this thread passes to `warn` inside the block, after any `earlier` messages."""
    token = _recorded.set(list(earlier))
    try:
        yield
    finally:
        _recorded.reset(token)


def recorded_warnings() -> list[str]:
    """The messages that `recording_warnings` has kept so far."""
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
