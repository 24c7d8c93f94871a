"""The seasons of a fit: those that the user asked for, and those that the data suggest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from patchkrig.arrays import Floats
from patchkrig.fitting.data import Data
from patchkrig.fitting.selection.request import Request
from patchkrig.fitting.selection.standardised import Standardised
from patchkrig.inputs.zones import clock_offsets
from patchkrig.kernels import PERIODS, Seasonal
from patchkrig.learning.seasons import Series, find_seasons, shape_season
from patchkrig.process.trend import cycles_of, waves

_LEAST_VARIANCE = 1e-8  # of a season that was asked for and is not there
_MOST_HARMONICS, _FEWEST_HARMONICS = 72, 12  # in all: each costs two numbers at every site
_HARMONIC_VALUES = 12_000_000  # so a large fit gets fewer
_HABITS = (PERIODS["day"], PERIODS["week"])  # which may follow a zone's clock
_CLEARLY_BY_SUN = 1.0  # in log evidence
# Plain numbers may count milliseconds, seconds, minutes, hours, days, weeks, months or years.
_UNITS = (1, 1e3, 6e4, 36e5, PERIODS["day"], PERIODS["week"], PERIODS["year"] / 12, PERIODS["year"])


def learn_seasons(
    data: Data, standard: Standardised, request: Request, whitener: csr_array, first: bool
) -> tuple[list[Seasonal], Floats]:
    """The seasons, and their sum at each of `standard`'s sites. `whitener` is that of the rest.

    A season of the user's kernel keeps its harmonics, and one that was only asked for learns them.
    Without either, they are looked for, leniently on the `first` look.
    """
    coordinates, points, given = data.coordinates, data.sites.points[standard.rows], request.seasons
    asked = [Seasonal(period, input=_input(data, standard)) for period in request.periods]

    def columns_of(seasons: Sequence[Seasonal]) -> Floats:
        return waves(cycles_of(seasons, coordinates), points)

    def along(coordinate: int, earlier: Sequence[Seasonal]) -> Series:
        """The series along a coordinate, with the earlier seasons among its columns."""
        series = Series.of(points[:, coordinate], standard.sites.values, whitener)
        return series.with_waves(whitener @ columns_of(earlier))

    # Until the last step, their variances are on the whitened series' own scale.
    seasons: list[Seasonal] = []
    coordinate = int(standard.layout.axes[-1])
    for season in [*given, *asked]:
        [(coordinate, period, harmonics, *_)] = cycles_of([season], coordinates)
        series, zone = along(coordinate, seasons), season.zone
        if len(seasons) < len(given):
            learned = _on_clock(series, data, coordinate, zone, [period]).weigh(period, [harmonics])
        else:
            zone = _zone_of_habits(series, data, coordinate) if period in _HABITS else None
            learned = shape_season(_on_clock(series, data, coordinate, zone, [period]), period)
        seasons.append(
            replace(season, harmonics=learned.harmonics, variance=learned.variance, zone=zone)
        )
    seasons = seasons or _found(data, standard, along(coordinate, []), first)

    series, explained, learned_seasons = along(coordinate, seasons), np.zeros(len(points)), []
    beta = series.coefficients(series.target)[standard.sites.design.shape[1] :]
    for season in seasons:
        own, beta = np.split(beta, [2 * season.harmonics])
        explained += columns_of([season]) @ own
        variance = max(season.variance * float(np.mean(own**2)), _LEAST_VARIANCE)
        learned_seasons.append(replace(season, variance=variance * standard.scale**2))
    return learned_seasons, explained


def _found(data: Data, standard: Standardised, series: Series, lenient: bool) -> list[Seasonal]:
    coordinate = int(standard.layout.axes[-1])
    is_time, zone = coordinate in data.coordinates.times, _zone_of_habits(series, data, coordinate)
    series = _on_clock(series, data, coordinate, zone, _HABITS)
    units = _UNITS[:1] if is_time else _UNITS
    named = sorted({length / unit for length in PERIODS.values() for unit in units})
    harmonics = np.clip(_HARMONIC_VALUES // len(standard.sites), _FEWEST_HARMONICS, _MOST_HARMONICS)
    names = {length: name for name, length in PERIODS.items()} if is_time else {}
    found = find_seasons(series, named, int(harmonics), lenient, standard.layout.inputs > 1)
    name, zones = _input(data, standard), dict.fromkeys(_HABITS, zone)
    return [
        Seasonal(names.get(period) or period, count, variance, name, zones.get(period))
        for period, count, variance, _ in found
    ]


def _zone_of_habits(series: Series, data: Data, coordinate: int) -> str | None:
    """The times' zone, unless the days and weeks are seen to follow the sun and not its clock."""
    if coordinate not in data.coordinates.times:
        return None
    if (zone := data.schema.inputs[data.coordinates.inputs[coordinate]].zone) is None:
        return None
    by_sun, by_clock = (
        sum(shape_season(timed, period).gain for period in _HABITS)
        for timed in (series, _on_clock(series, data, coordinate, zone, _HABITS))
    )
    return None if by_sun > by_clock + _CLEARLY_BY_SUN else zone


def _on_clock(
    series: Series, data: Data, coordinate: int, zone: str | None, periods: Sequence[float]
) -> Series:
    """With cycles of these periods on the zone's clock."""
    if zone is None:
        return series
    origin = data.coordinates.origin(coordinate)
    clock = series.times + clock_offsets(series.times + origin, zone)
    return replace(series, clocks=dict.fromkeys(periods, clock))


def _input(data: Data, standard: Standardised) -> str | None:
    """The series' name, if `Seasonal` would not take that input by default."""
    coordinates, layout = data.coordinates, standard.layout
    last = int(layout.axes[-1])
    if not layout.series or len(layout.axes) == 1 or coordinates.times == [last]:
        return None
    return data.schema.names[int(coordinates.inputs[last])]
