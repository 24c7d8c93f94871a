"""The trend's design columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.coordinates import FAR, Coordinates
from patchkrig.inputs import Schema
from patchkrig.kernels import Seasonal

_SPHERE_AXES = ("earth_x", "earth_y", "earth_z")

Cycle = tuple[int, float, int, float]  # a season's coordinate, period, harmonics and variance


@dataclass(frozen=True)
class Trend:
    """A constant, some of the candidates, each centred and scaled, and then the seasons' waves.

    The candidates are the embedded coordinates followed by the user's inputs. Their coefficients
    have a flat prior. The waves are scaled so that theirs have a standard normal one.
    """

    constant: bool
    columns: list[int]
    centres: list[float]
    scales: list[float]
    cycles: list[Cycle] = field(default_factory=list)

    @property
    def waves(self) -> int:
        """How many of the last columns belong to seasons."""
        return sum(2 * harmonics for _, _, harmonics, _ in self.cycles)

    def design(self, points: Floats, X: Floats) -> Floats:
        """The columns (n, p), given the same rows as embedded `points` and as the user's `X`."""
        design = np.empty((len(X), self.constant + len(self.columns)))
        design.fill(1.0)  # quicker than np.ones for one point
        if self.columns:
            chosen = np.hstack([points, X])[:, self.columns].clip(-FAR, FAR)
            design[:, int(self.constant) :] = (chosen - self.centres) / self.scales
        return np.hstack([design, waves(self.cycles, points)]) if self.cycles else design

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
        cycles.append((coordinate, period, season.harmonics, season.variance))
    return cycles


def waves(cycles: Sequence[Cycle], points: Floats) -> Floats:
    """√(variance / H) · cos and sin of 2π k x / period, for k up to H and for each cycle."""
    columns = [np.empty((len(points), 0))]
    for coordinate, period, harmonics, variance in cycles:
        scaled = np.sqrt(variance / harmonics) * unit_waves(
            points[:, coordinate], period, harmonics
        )
        columns.append(scaled)
    return np.hstack(columns)


def unit_waves(x: Floats, period: float, harmonics: int) -> Floats:
    """(n, 2H): the cosine and the sine of each harmonic in turn, as powers of the first."""
    first = np.exp(2j * np.pi * (x / period % 1))
    return np.cumprod(np.repeat(first[:, None], harmonics, axis=1), axis=1).view(np.float64)


def _candidates(schema: Schema, coordinates: Coordinates) -> list[str]:
    sphere = _SPHERE_AXES if coordinates.sphere else ()
    return [*sphere, *(schema.names[i] for i in coordinates.flat), *schema.names]


def choose_trend(kind: str, schema: Schema, points: Floats, X: Floats) -> tuple[Trend, list[str]]:
    """The trend, and the names of the columns left out because earlier ones determine them."""
    constant, dimensions = kind != "none", points.shape[1]
    wanted = list(range(dimensions)) if kind == "linear" else []
    wanted += [dimensions + i for i, c in enumerate(schema.inputs) if c.role == "covariate"]
    names = _candidates(schema, Coordinates(schema))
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
