"""Flags that are also environment variables."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

from patchkrig_service.runtime.settings import Settings

F = TypeVar("F", bound=Callable[..., Any])

PREFIX = "PATCHKRIG_"


def setting(flag: str, help: str, name: str | None = None, **keywords: Any) -> Callable[[F], F]:
    """An option that is also an environment variable, with its default from `Settings`."""
    word = flag.removeprefix("--").replace("-", "_")
    return click.option(
        flag,
        name or word,
        default=getattr(Settings, name or word),
        envvar=PREFIX + word.upper(),
        show_default=True,
        show_envvar=True,
        help=help,
        **keywords,
    )
