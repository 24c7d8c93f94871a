"""What every reader of rasters gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.labels import codes_of, level_numbers

MAX_CELLS = 10_000_000_000
_UNEVEN = 0.05  # of a cell, by which rounded coordinates may miss its centre


class Grid(NamedTuple):
    """The values of one band."""

    cells: Cells
    read: Callable[[slice, slice], Floats]  # rows from the top and columns; NaN for no value
    crs: str | None = None
    labels: Sequence[str] = ()  # if there are any, a value is a place among them


@dataclass(frozen=True)
class Band:
    name: str | None  # None if it is its file's only band, and has none
    origin: str  # the file or the object, for messages
    open: Callable[[], Grid]  # which may refuse a band that is not wanted anyway
    should_have_crs: bool = False  # as a file of a GIS should


class Spacing(NamedTuple):
    """Evenly spaced centres along one axis."""

    first: float  # the least
    step: float
    cells: int

    @classmethod
    def of(cls, centres: Floats, origin: str) -> "Spacing":
        """Of centres in any order, which may repeat, and may leave some cells out."""
        distinct = np.unique(centres)
        steps = np.diff(distinct)
        steps = steps[steps > 1e-6 * steps.max(initial=0)]  # less is rounding
        if not len(steps) or not np.isfinite(distinct).all():
            raise InputError(f"{origin} needs finite coordinates, and two rows and two columns")
        usual = float(np.mean(steps[steps < 1.5 * steps.min()]))
        count = int(np.round(steps / usual).sum()) + 1
        spacing = cls(float(distinct[0]), float(np.ptp(distinct)) / (count - 1), count)
        missed = np.abs(distinct - spacing.first - spacing.step * spacing.places(distinct))
        if missed.max() > _UNEVEN * spacing.step or count > 100 * len(distinct):
            raise InputError(
                f"{origin} does not lie on a grid of equal cells: resample it, as gdalwarp does"
            )
        return spacing

    def places(self, centres: Floats) -> Floats:
        return np.round((centres - self.first) / self.step)


def cells_of(across: Spacing, up: Spacing) -> Cells:
    """With no names for their axes."""
    left, top = across.first - across.step / 2, up.first + (up.cells - 0.5) * up.step
    return Cells("", "", left, top, across.step, up.step, across.cells, up.cells)


def label_values(cells: NDArray[Any], name: str, book: Mapping[str, float], count: int) -> Floats:
    """A column of text as a `Grid` holds it: places among `count` labels, and NaN for a gap."""
    places = level_numbers(codes_of(cells, name, book), count)
    return np.where(places < count, places, np.nan)


def check_size(cells: Cells, origin: str) -> None:
    if cells.rows * cells.columns > MAX_CELLS:
        raise InputError(
            f"{origin} has {cells.columns:,} by {cells.rows:,} cells, over the limit of "
            f"{MAX_CELLS:,} in all: cut out the study area, or make the cells larger"
        )


def flipped(run: slice, count: int, reverse: bool) -> tuple[slice, slice]:
    """What to read of an axis that may be stored in reverse, and how then to order it."""
    if not reverse:
        return run, slice(None)
    return slice(count - run.stop, count - run.start), slice(None, None, -1)
