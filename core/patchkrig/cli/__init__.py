"""The `patchkrig` command. Other packages add theirs through the `patchkrig.commands` entry point.

A command imports what it needs when it runs, so that `--help` is quick.
"""

import atexit
import gc
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from typing import Any

import click

from patchkrig.cli.printing import with_flags
from patchkrig.errors import InputError, MissingExtraError, ModelFileError

_GROUP = "patchkrig.commands"
_YOUNG_OBJECTS = 200_000  # between collections of garbage
_OFFLINE = (
    "fit", "predict", "grid", "simulate", "average", "evaluate", "diagnose", "update", "info",
)  # fmt: skip


class _Mistake(click.ClickException):
    exit_code = 2


class _Commands(click.Group):
    """Loads a command when it is named, and turns every user's mistake into one message."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*_OFFLINE, *sorted(entry_points(group=_GROUP).names - set(_OFFLINE))]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _OFFLINE:
            found = [EntryPoint(cmd_name, f"{__name__}.{cmd_name}:{cmd_name}", _GROUP)]
        else:
            found = list(entry_points(group=_GROUP, name=cmd_name))
        command: click.Command | None = found[0].load() if found else None
        return command

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings(), _unwinding_on_sigterm():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except (InputError, ModelFileError, MissingExtraError) as error:
                raise _Mistake(with_flags(str(error))) from error
            except BrokenPipeError:
                raise  # as under `| head`, where click ends quietly
            except OSError as error:
                named = error.filename is not None and error.strerror
                message = f"{error.filename}: {error.strerror}" if named else str(error)
                raise _Mistake(message) from error


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """So that a command removes its drafts, as on Ctrl-C. Only the main thread hears of signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def stop(number: int, _: Any) -> None:
        sys.exit(128 + number)

    before = signal.signal(signal.SIGTERM, stop)
    try:
        yield
    finally:
        if signal.getsignal(signal.SIGTERM) is stop:  # a server sets its own
            signal.signal(signal.SIGTERM, before)


def _show_warning(message: Warning | str, *origin: Any, **more: Any) -> None:
    click.echo(f"Warning: {with_flags(str(message))}", err=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="patchkrig", message="patchkrig %(version)s")
def main() -> None:
    """Gaussian process regression for millions of observations."""
    # Imports make many objects and little garbage. Walking them all, time and again and once more
    # at the end, would take a sixth of a short command.
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)
