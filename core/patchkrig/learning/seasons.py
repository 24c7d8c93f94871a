"""Finding cycles along a series, and how many harmonics and how much variance each deserves.

Everything is whitened by a kernel that was learned first, so that a cycle must stand out from the
weather and the drift about it. With whitened waves F whose coefficients have the prior N(0, v I),
G = F'F, g = F'y, and the scale of the R whitened values left free, the evidence for a cycle is

    −(R / 2) log(1 − g'(G + I/v)⁻¹g / y'y) − ½ log|I + vG|
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.sparse import csr_array

from patchkrig.arrays import Floats
from patchkrig.process.trend import unit_waves

_LEAST_GAIN = 9.0  # in log evidence, for a period that was named beforehand
_SEARCH_COST = 6.0  # more, for a period that was itself chosen to fit
_SLIGHT_GAIN, _CLEAR_GAIN = 1.0, 25.0
_NAMED_CYCLES, _FOUND_CYCLES = 1.8, 3.0  # that the series must span
_SCREENING, _MOST_HARMONICS, _MOST_SEASONS = 3, 28, 8
_VARIANCES = np.geomspace(1e-10, 1e10, 61)  # of one wave's coefficient
_PLACEBOS = np.r_[-10:0, 1:11]  # cycles more or fewer over the span
_MEDIAN_BY_CHANCE = 2 * math.log(2)  # of χ² with two degrees of freedom
_PEAKS, _BAND, _MOST_BINS = 10, 24, 1 << 20


class Season(NamedTuple):
    period: float  # in the units of the series
    harmonics: int
    variance: float  # of all the harmonics together
    gain: float = 0.0  # in log evidence


@dataclass(frozen=True)
class Series:
    """A whitened target, with the columns that have been fitted to it so far."""

    times: Floats  # (k,) distinct and sorted
    step: float  # the usual distance between times
    whitener: csr_array  # (R, k), for columns that depend on the time alone
    target: Floats  # (R,)
    columns: Floats  # (R, p)
    precisions: Floats  # (p,) of the columns' coefficients: 0 for the trend, 1 for scaled waves
    clocks: Mapping[float, Floats] = field(default_factory=dict)  # in place of `times`, by period

    @classmethod
    def of(cls, times: Floats, values: Floats, whitener: csr_array) -> "Series":
        """`values` (n, 1 + p) are the target and the trend's columns at the sites' `times`."""
        distinct = np.unique(times)
        used, columns = np.unique(times[whitener.indices], return_inverse=True)
        by_time = csr_array(
            (whitener.data.copy(), columns, whitener.indptr.copy()), (whitener.shape[0], len(used))
        )
        by_time.sum_duplicates()
        white, step = whitener @ values, float(np.median(np.diff(distinct)))
        return cls(used, step, by_time, white[:, 0], white[:, 1:], np.zeros(white.shape[1] - 1))

    @property
    def span(self) -> float:
        return float(self.times[-1] - self.times[0])

    def with_waves(self, waves: Floats) -> "Series":
        """With more whitened columns, whose coefficients have a standard normal prior."""
        precisions = np.append(self.precisions, np.ones(waves.shape[1]))
        return replace(self, columns=np.hstack([self.columns, waves]), precisions=precisions)

    def including(self, season: Season) -> "Series":
        amplitude = np.sqrt(season.variance / season.harmonics)
        return self.with_waves(amplitude * self._waves(season.period, season.harmonics))

    def coefficients(self, values: Floats) -> Floats:
        """The columns' posterior mean coefficients, were `values` the target."""
        gram = self.columns.T @ self.columns + np.diag(self.precisions)
        return np.asarray(np.linalg.lstsq(gram, self.columns.T @ values, 1e-14)[0], np.float64)

    def resolved(self, period: float, most: int) -> int:
        """How many harmonics of this period the series can show.

        Each needs two steps. And from few cycles, a sharp shape cannot be told from weather.
        """
        return max(1, int(min(period / self.step / 2 + 0.02, 1 + 1.5 * self.span / period, most)))

    def weigh(self, period: float, choices: Sequence[int], dispersion: float = 1.0) -> Season:
        """The best variance and number of harmonics, among these `choices` of the latter."""
        gram, values_worth = self._gram(period, max(choices)), len(self.target) / dispersion
        total, best = max(gram[0, 0], 1e-100), Season(period, 1, 1.0, -np.inf)
        for harmonics in choices:
            waves = slice(1, 1 + 2 * harmonics)
            values, vectors = np.linalg.eigh(gram[waves, waves])
            values, variances = np.maximum(values, 0), _VARIANCES[:, None]
            explained = ((gram[0, waves] @ vectors) ** 2 / (values + 1 / variances)).sum(axis=1)
            gains = -0.5 * values_worth * np.log(np.maximum(1 - explained / total, 1e-9))
            gains -= 0.5 * np.log1p(variances * values).sum(axis=1)
            if gains.max() > best.gain + 1:
                variance = harmonics * float(_VARIANCES[gains.argmax()])
                best = Season(period, harmonics, variance, float(gains.max()))
        return best

    def dispersion(self, period: float) -> float:
        """How many times more than chance the periods around this one explain, and at least 1.

        Whitening by a few neighbours leaves some of the weather that all stations share. Any
        period would then stand out.
        """
        cycles, shares = self.span / period, []
        for other in cycles + _PLACEBOS[cycles + _PLACEBOS >= 1]:
            gram = self._gram(self.span / other, 1)
            explained = gram[0, 1:] @ np.linalg.lstsq(gram[1:, 1:], gram[0, 1:])[0]
            shares.append(explained / max(gram[0, 0], 1e-100))
        return max(1.0, float(np.median(shares)) * len(self.target) / _MEDIAN_BY_CHANCE)

    def peaks(self) -> Iterator[float]:
        """The periods at which the periodogram of K⁻¹y stands clear of its surroundings."""
        width = max(self.step / 2, self.span / _MOST_BINS)
        bins = np.round((self.times - self.times[0]) / width).astype(np.int64)
        weights = self.whitener.T @ (self.target - self.columns @ self.coefficients(self.target))
        length = 1 << int(4 * bins[-1] + 4).bit_length()
        power = np.abs(np.fft.rfft(np.bincount(bins, weights), length)[: length // 4 + 1]) ** 2
        each = length * width / self.span  # frequencies for each further cycle in the span
        first = int(_FOUND_CYCLES * each)
        if len(power) < first + _BAND * each / 2:
            return
        clearness = np.zeros(len(power))
        while first < len(power):
            last = max(first + int(_BAND * each), int(1.3 * first))
            usual = np.median(power[max(0, min(first, len(power) - int(_BAND * each))) : last])
            clearness[first:last] = power[first:last] / (usual / np.log(2) + 1e-300)
            first = last
        for _ in range(_PEAKS):
            peak = int(clearness.argmax())
            if clearness[peak] < np.log(len(power) / each) + 2:  # as high as chance would reach
                return
            yield length * width / peak
            clearness[max(0, peak - int(3 * each)) : peak + int(3 * each)] = 0

    def sharpened(self, season: Season, drift: float) -> Season:
        """The best period among those that gain or lose up to `drift` cycles over the span."""
        cycles, choices = self.span / season.period, [season.harmonics]

        def loss(shift: float) -> float:
            """The share left unexplained, which unlike its logarithm is nearly a parabola."""
            gain = self.weigh(self.span / (cycles + shift), choices).gain
            return math.exp(-2 * gain / len(self.target))

        options = {"xatol": 1e-7, "maxiter": 12}
        shift = minimize_scalar(loss, bounds=(-drift, drift), method="bounded", options=options).x
        return self.weigh(self.span / (cycles + shift), choices)

    def _gram(self, period: float, harmonics: int) -> Floats:
        """Of the target and then the waves, after the columns have been fitted to each."""
        both = np.column_stack([self.target, self._waves(period, harmonics)])
        gram: Floats = both.T @ both - (both.T @ self.columns) @ self.coefficients(both)
        return gram

    def _waves(self, period: float, harmonics: int) -> Floats:
        times = self.clocks.get(period, self.times)
        white: Floats = self.whitener @ unit_waves(times, period, harmonics)
        return white


def shape_season(series: Series, period: float, most: int = _MOST_HARMONICS) -> Season:
    """The season of this period, with as many harmonics as earn their place."""
    return series.weigh(period, range(1, 1 + series.resolved(period, min(most, _MOST_HARMONICS))))


def find_seasons(
    series: Series, named: Sequence[float], harmonics: int, lenient: bool, in_space: bool
) -> list[Season]:
    """Add the best of the `named` periods and the periodogram's peaks, while one stands out.

    The seasons have at most so many `harmonics` in all. A kernel that was learned with the cycles
    still in the data can pass for a few years of seasons itself. To see past it, `lenient` takes a
    named period on slight evidence. A series `in_space` has its evidence discounted.
    """
    named = [p for p in named if 2.5 * series.step <= p <= series.span / _NAMED_CYCLES]
    seasons: list[Season] = []
    while len(seasons) < _MOST_SEASONS and harmonics > 0:
        screened = [shape_season(series, period, _SCREENING) for period in named]
        best = max(screened, key=lambda season: season.gain, default=Season(0, 0, 0))
        # The last place is kept for a named period, which many small peaks would crowd out.
        crowded = len(seasons) == _MOST_SEASONS - 1 and best.gain >= _LEAST_GAIN
        found = None if crowded else _best_peak(series)
        if found and found.gain > best.gain + _SEARCH_COST:
            # A stronger peak may be a named period's higher harmonic, or be near enough to it.
            multiples = [p for p in named if _divides(series, found.period, p)]
            rivals = [shape_season(series, period) for period in sorted(multiples)[:1]]
            best = max([found._replace(gain=found.gain - _SEARCH_COST), *rivals], key=_gain)
        least = _SLIGHT_GAIN if lenient and best.period in named else _LEAST_GAIN
        if best.gain < least:
            break
        season = shape_season(series, best.period, harmonics)
        if season.period in named:
            named.remove(season.period)
        else:
            season, least = series.sharpened(season, 0.2 / season.harmonics), least + _SEARCH_COST
        rest = series.including(season)
        if in_space:
            choices, dispersion = range(1, 1 + season.harmonics), rest.dispersion(season.period)
            if series.weigh(season.period, choices, dispersion).gain < least:
                break
        seasons.append(season)
        series, harmonics = rest, harmonics - season.harmonics
    return seasons


def _gain(season: Season) -> float:
    return season.gain


def _divides(series: Series, short: float, long: float) -> bool:
    """Whether `short` is a harmonic of `long`, as far as the series can tell."""
    harmonic = round(long / short)
    return 1 <= harmonic <= _MOST_HARMONICS and abs(1 / short - harmonic / long) * series.span < 0.3


def _best_peak(series: Series) -> Season | None:
    """The largest clear peak, or a multiple of its period if the peak is only a harmonic."""
    peaks = [series.weigh(period, [1]) for period in series.peaks()]
    if not peaks:
        return None
    # Whitening favours quick waves, but it is the large ones that bridge a gap.
    likeliest = max(peaks, key=_gain)
    clear = [peak for peak in peaks if peak.gain > max(_CLEAR_GAIN, likeliest.gain / 10)]
    peak = series.sharpened(max(clear, key=lambda peak: peak.variance, default=likeliest), 0.3)
    best = shape_season(series, peak.period, _SCREENING)
    for multiple in (2, 3, 4):
        if multiple * peak.period <= series.span / _FOUND_CYCLES:
            longer = shape_season(series, multiple * peak.period, multiple * _SCREENING)
            best = longer if longer.gain > best.gain + _SEARCH_COST else best
    return best
