"""Naming rows in errors and warnings: by their index, or by their place in a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from patchkrig.arrays import Ints
from patchkrig.errors import InputError

_MOST_NAMED = 5

_places: ContextVar[tuple[str, Ints] | None] = ContextVar("places", default=None)


class RowError(InputError):
    """Bad data in some rows, counted from 0."""

    def __init__(self, rows: Sequence[int], problem: str, column: str | None = None) -> None:
        super().__init__(rows, problem, column)
        self.column = column
        self.rows = [int(row) for row in rows]
        self.problem = problem

    def __str__(self) -> str:
        return f"{name_rows(self.rows)}: {self.problem}"


def name_rows(rows: Sequence[int] | Ints) -> str:
    """The first few of some rows, as "rows 3, 8", or inside `naming_rows` as "lines 5, 10"."""
    unit, places = _places.get() or ("row", None)
    first = [row if places is None else places[row] for row in rows[:_MOST_NAMED]]
    more = f" and {len(rows) - len(first):,} more" if len(rows) > len(first) else ""
    return f"{unit}{'s' if len(rows) > 1 else ''} {', '.join(map(str, first))}{more}"


@contextmanager
def naming_rows(unit: str, places: Ints) -> Iterator[None]:
    """Inside the block, errors and warnings call row i of an array `unit` `places[i]`."""
    token = _places.set((unit, places))
    try:
        yield
    except RowError as error:
        raise InputError(str(error)) from None
    finally:
        _places.reset(token)
