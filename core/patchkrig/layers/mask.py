"""The study area."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints, run_bounds
from patchkrig.inputs.georeference import east_of
from patchkrig.numerics import native

_MOST_COPIES = 4  # of an edge among the bands, on average


@dataclass(frozen=True)
class Mask:
    """Polygons on a map's axes, which may overlap. Outlines run anticlockwise, and holes clockwise.

    In degrees, each polygon's western edge lies from −180 up to 180.
    """

    edges: Floats  # (edges, 4): x and y of the start, and then of the end
    wraps: bool  # whether x is a longitude

    @property
    def bounds(self) -> list[float]:
        """The left, bottom, right and top edges."""
        return [*self.edges[:, :2].min(axis=0), *self.edges[:, :2].max(axis=0)]

    def contains(self, x: Floats, y: Floats) -> Bools:
        if not self.wraps:
            return self._contains(x, y)
        x = east_of(x, -180)
        inside = self._contains(x, y)
        return inside | self._contains(x + 360, y) if self._crosses_date_line else inside

    @cached_property
    def _crosses_date_line(self) -> bool:
        return bool(self.bounds[2] > 180)

    def _contains(self, x: Floats, y: Floats) -> Bools:
        walls, bounds, members = self._bands
        inside, bands = np.empty(len(x), np.bool_), walls.searchsorted(y, "right")
        native.wound(self.edges, bounds, members, np.column_stack([x, y]), bands, inside)
        return inside

    @cached_property
    def _bands(self) -> tuple[Floats, Ints, Ints]:
        """The walls between horizontal bands, and the edges that reach into each band."""
        ends = np.sort(self.edges[:, 1::2], axis=1)
        walls = np.unique(ends[:, 0])
        while True:
            first, last = walls.searchsorted(ends.T, "right")
            if (copies := last - first + 1).sum() <= _MOST_COPIES * len(ends):
                break
            walls = walls[1::2]
        edges = np.arange(len(ends)).repeat(copies)
        bands = first[edges] + np.arange(len(edges)) - run_bounds(copies)[edges]
        bounds = run_bounds(np.bincount(bands, minlength=len(walls) + 1))
        return walls, bounds, edges[bands.argsort(kind="stable")]
