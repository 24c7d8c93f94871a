"""Rows of totals, found by their arithmetic and so in any language."""

from collections.abc import Iterator, Sequence

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.inputs.rows import name_rows

_LARGEST = 8  # rows of each column that are tried
_MOST_COLUMNS = 4
_LONGEST_RUN = 5_000
_STANDS_OUT = 1.5  # a total is more than so many times each row in it
_CHANCE = 1e-4  # a match that is likelier than this to be a coincidence is passed over


def about_totals(columns: Sequence[Floats]) -> Iterator[str]:
    """One message if a row is the sum of all the others, or of a run just above or below it."""
    columns = [column for column in columns if np.ptp(column) > 0][:_MOST_COLUMNS]
    if not columns or len(columns[0]) < 4:
        return
    sizes = [np.abs(column) for column in columns]
    count = min(_LARGEST, len(sizes[0]))
    largest = np.unique([np.argpartition(size, -count)[-count:] for size in sizes])
    steps = np.array([_resolution(column) for column in columns])
    found = {int(row) for row in largest if _is_subtotal(columns, row, steps)}
    found |= {
        row for row in {int(size.argmax()) for size in sizes} if _is_total(columns, row, steps)
    }
    if found:
        yield (
            f"{name_rows(sorted(found))}: the values are the sums of other rows, as in a row of "
            "totals. It would be fitted as an observation, so remove every such row."
        )


def _resolution(column: Floats) -> float:
    """The least difference between values: how finely they were written down."""
    sample = np.unique(column[:_LONGEST_RUN])
    return float(np.diff(sample).min(initial=np.ptp(column)))


def _is_total(columns: Sequence[Floats], row: int, steps: Floats) -> bool:
    values = np.array([column[row] for column in columns])
    sums = np.array([column.sum() for column in columns]) - values
    largest = np.array([np.abs(np.delete(column, row)).max() for column in columns])
    count = np.array([[len(columns[0]) - 1]])
    return _matches(values, sums[None], largest[None], count, steps, np.abs(values))


def _is_subtotal(columns: Sequence[Floats], row: int, steps: Floats) -> bool:
    values = np.array([column[row] for column in columns])
    above = [column[max(row - _LONGEST_RUN, 0) : row][::-1] for column in columns]
    below = [column[row + 1 : row + 1 + _LONGEST_RUN] for column in columns]
    for run in map(np.column_stack, (above, below)):  # (length, columns), nearest row first
        if not (np.abs(values) > _STANDS_OUT * np.abs(run[:1])).any():
            continue  # as for nearly every row, and then no longer run can match
        counts = np.arange(1, len(run) + 1)[:, None]
        largest = np.maximum.accumulate(np.abs(run))
        # The run may end anywhere, so its sum meets any value to within one row's worth.
        if _matches(
            values, np.cumsum(run, axis=0), largest, counts, steps, np.abs(values) / counts
        ):
            return True
    return False


def _matches(
    values: Floats, sums: Floats, largest: Floats, counts: Ints, steps: Floats, scatter: Floats
) -> bool:
    """Whether a row's `values` (columns,) are one run's `sums` (runs, columns), beyond chance.

    A run has `counts` rows, each rounded to `steps`. By chance, its sum would miss by `scatter`.
    """
    slack = np.minimum(steps * np.sqrt(counts), 1e-3 * np.abs(values)) + 1e-9 * np.abs(values)
    equal = (np.abs(sums - values) <= slack) & (np.abs(values) > _STANDS_OUT * largest)
    usual = np.maximum(scatter, steps)
    chances = np.clip(2 * np.abs(sums - values), steps, usual) / usual
    return bool((np.where(equal, chances, 1).prod(axis=1) < _CHANCE).any())
