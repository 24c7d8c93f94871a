"""How long work lets its caller pause or end it."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")
Tick = Callable[[], object]  # called often during long work, and may raise to end it


def no_tick() -> None:
    """The tick of a caller who does not care."""


def ticking(items: Iterable[T], tick: Tick) -> Iterator[T]:
    """The items, with a tick before each."""
    for item in items:
        tick()
        yield item
