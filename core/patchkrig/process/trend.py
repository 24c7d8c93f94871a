"""The trend's design columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from patchkrig.arrays import Bools, Floats
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.zones import clock_changes
from patchkrig.kernels import Seasonal
from patchkrig.numerics import native
from patchkrig.numerics.calls import CYCLE, EntryPoint
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.sites import Sites

_SPHERE_AXES = ("earth_x", "earth_y", "earth_z")
_EMPTY_PIVOT = 1e-11  # of a squared length, so just under what `choose_trend` lets in


class Cycle(NamedTuple):
    """A season, on the coordinates."""

    coordinate: int
    period: float
    harmonics: int
    variance: float
    zone: str | None = None  # whose clock it follows
    origin: float = 0.0  # the time at which the coordinate is 0

    @property
    def changes(self) -> Floats:
        """(changes, 2): from where on the coordinate the clock is how far ahead of it."""
        return clock_changes(self.zone) - [self.origin, 0] if self.zone else np.empty((0, 2))


@dataclass(frozen=True)
class Trend:
    """A constant, some of the candidates, each centred and scaled, and then the seasons' waves.

    The candidates are the embedded coordinates followed by the user's inputs. Each column's
    coefficient has a prior of its own, which `precisions` gives.
    """

    constant: bool
    columns: list[int]
    centres: list[float]
    scales: list[float]
    cycles: list[Cycle] = field(default_factory=list)
    spread: float | None = None  # the prior sd of what each column but a wave adds, at a usual site

    @property
    def waves(self) -> int:
        """How many of the last columns belong to seasons."""
        return sum(2 * cycle.harmonics for cycle in self.cycles)

    @cached_property
    def width(self) -> int:
        """p, the number of columns."""
        return self.constant + len(self.columns) + self.waves

    @property
    def struct(self) -> tuple[Any, ...]:
        """As `native/prediction/inputs.hpp` takes it, which has the formulas."""
        centres, scales = np.array([self.centres, self.scales], float)
        cycles = np.array([(*cycle[:4], len(cycle.changes)) for cycle in self.cycles], CYCLE)
        changes = np.vstack([np.empty((0, 2)), *(cycle.changes for cycle in self.cycles)])
        return self.constant, np.array(self.columns, int), centres, scales, cycles, changes

    @cached_property
    def _design(self) -> EntryPoint:
        return native.design.given(self.struct)

    def design(self, points: Floats, X: Floats) -> Floats:
        """The columns (n, p), given the same rows as embedded `points` and as the user's `X`."""
        design = np.empty((len(X), self.width))
        self._design(points, X, design)
        return design

    def precisions(self, sites: Sites) -> Floats:
        """(p,) of each coefficient's normal prior about 0, in a fit of these sites. 0 is flat.

        The waves are scaled for a standard normal prior. The other columns have a flat one, unless
        the sites cannot tell one from those before it, as in a fold that lacks a rare class. Its
        effect is then taken to be about as large as the target's spread.

        Counts and limits may bound a coefficient on one side only, so their trend has a `spread`.
        """
        flat = self.width - self.waves
        if self.spread:
            squares = np.maximum(np.mean(sites.design[:, :flat] ** 2, axis=0), 1 / len(sites))
            return np.append(squares / self.spread**2, np.ones(self.waves))
        precisions = np.append(np.zeros(flat), np.ones(self.waves))
        if self.columns:
            undetermined = np.flatnonzero(_dependent(sites.design[:, :flat]))
            precisions[undetermined] = 1 / (sites.target.var() or 1)
        return precisions

    def coefficients(self, beta: Floats, schema: Schema) -> dict[str, float]:
        """β by name, in the user's units, with the intercept at the inputs' origin."""
        coordinates = Coordinates(schema)
        names = _candidates(schema, coordinates)
        origins = np.zeros(len(names))
        first = 3 if coordinates.sphere else 0
        origins[first : first + len(coordinates.flat)] = coordinates.centre[coordinates.flat]
        slopes = beta[int(self.constant) : len(beta) - self.waves] / self.scales
        named = {names[c]: float(slope) for c, slope in zip(self.columns, slopes, strict=True)}
        if not self.constant:
            return named
        intercept = beta[0] - slopes @ (origins[self.columns] + self.centres)
        return {"(intercept)": float(intercept)} | named


def cycles_of(seasons: Sequence[Seasonal], coordinates: Coordinates) -> list[Cycle]:
    """The user's seasons, on these coordinates."""
    cycles = []
    for season in seasons:
        coordinate = coordinates.along(season.input)
        period = season.length(coordinate in coordinates.times)
        origin = coordinates.origin(coordinate)
        cycles.append(
            Cycle(coordinate, period, season.harmonics, season.variance, season.zone, origin)
        )
    return cycles


def waves(cycles: Sequence[Cycle], points: Floats) -> Floats:
    """√(variance / H) · cos and sin of 2π k x / period, for k up to H and for each cycle."""
    return Trend(False, [], [], [], list(cycles)).design(points, points)


def unit_waves(x: Floats, period: float, harmonics: int) -> Floats:
    """(n, 2H): the cosine and the sine of each harmonic in turn."""
    return waves([Cycle(0, period, harmonics, harmonics)], x[:, None])


def _dependent(columns: Floats) -> Bools:
    """Whether each column is, all but for rounding, a combination of those before it."""
    gram = columns.T @ columns
    lengths, dependent = gram.diagonal().copy(), np.ones(len(gram), np.bool_)
    for j in range(len(gram)):  # Cholesky's elimination, which passes over an empty pivot
        if gram[j, j] > _EMPTY_PIVOT * lengths[j]:
            gram -= np.outer(gram[j], gram[j]) / gram[j, j]
            dependent[j] = False
    return dependent


def _candidates(schema: Schema, coordinates: Coordinates) -> list[str]:
    sphere = _SPHERE_AXES if coordinates.sphere else ()
    return [*sphere, *(schema.names[i] for i in coordinates.flat), *schema.names]


def has_slope(column: Input) -> bool:
    """Whether a covariate can be a column of the trend: it is a number that is never missing."""
    return column.role == "covariate" and column.kind != "label" and not column.gaps


def choose_trend(
    kind: str, schema: Schema, coordinates: Coordinates, X: Floats, slopes: bool
) -> tuple[Trend, list[str]]:
    """The trend, and the names of the columns left out because earlier ones determine them.

    Covariates enter it only with `slopes`.
    """
    constant, dimensions = kind != "none", len(coordinates.sources)
    wanted = list(range(dimensions)) if kind == "linear" else []
    wanted += [dimensions + i for i, c in enumerate(schema.inputs) if slopes and has_slope(c)]
    names = _candidates(schema, coordinates)
    points = coordinates.embed(X if kind == "linear" else X[:0])
    trend, ignored = Trend(constant, [], [], []), []
    basis: list[Floats] = []
    for c in wanted:
        column = points[:, c] if c < dimensions else X[:, c - dimensions]
        centre = float(np.sort(column).mean()) if constant else 0.0
        rest = column - centre
        scale = float(np.abs(rest).max())
        rest = rest - rest.mean() if constant else rest
        length = np.linalg.norm(rest)
        for unit in basis:
            rest = rest - (rest @ unit) * unit
        if np.linalg.norm(rest) <= 1e-5 * length or (constant and np.ptp(column) == 0):
            ignored.append(names[c])
            continue
        basis.append(rest / np.linalg.norm(rest))
        trend.columns.append(c)
        trend.centres.append(centre)
        trend.scales.append(scale)
    return trend, ignored
