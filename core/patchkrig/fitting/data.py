"""A fit's sites, with their trend, their offset and any stand-ins."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import warn
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.inputs import Observations, Schema
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes
from patchkrig.process.sites import Sites
from patchkrig.process.stand_ins import Cavities, StandIns
from patchkrig.process.trend import Trend, choose_trend, cycles_of, waves


class Offsets(NamedTuple):
    """What the covariates' effects add at each site, and the variance of its error."""

    values: Floats
    variances: Floats


@dataclass(frozen=True)
class Data:
    schema: Schema
    coordinates: Coordinates
    trend: Trend
    sites: Sites  # their target is g, or its stand-in, less `centre` and `offset`
    outcomes: Outcomes  # of one row at each site, for validation to predict
    centre: float
    given: Observations
    first_rows: Ints  # for each site, the first of the given rows that it merges
    owners: Ints | None  # each given row's site, if some share one
    known: Floats  # the variance of a row's error at each site, apart from a stand-in's
    offset: Floats  # at each site, or zeros
    # The offsets that would have been learned without some sites, if any are learned.
    offsets_without: Callable[[Ints], Offsets] | None = None
    stand_ins: StandIns | None = None  # None if every row is taken for a value of g

    def __getitem__(self, rows: Ints | slice) -> "Data":
        """Some of the sites."""
        parts = ("sites", "outcomes", "first_rows", "known", "offset")
        some = {name: getattr(self, name)[rows] for name in parts}
        stand_ins = self.stand_ins and self.stand_ins[rows]
        return replace(self, **some, owners=None, offsets_without=None, stand_ins=stand_ins)

    @property
    def distribution(self) -> Distribution:
        """With the sites' sizes."""
        return self.outcomes.distribution

    @property
    def X(self) -> Floats:
        """The sites' inputs."""
        return self.given.X[self.first_rows]

    @property
    def values(self) -> Floats:
        """Each site's g, or its stand-in."""
        return self.sites.target + self.offset + self.centre

    @property
    def weights(self) -> Floats | None:
        """For a sum of squares over the sites, unless all count alike."""
        has_errors = self.stand_ins and self.stand_ins.errors.any()
        return self.stand_ins.weights(self.sites.count) if self.stand_ins and has_errors else None

    def with_stand_ins(self, stand_ins: StandIns) -> "Data":
        """With these in place of any others."""
        values = stand_ins.values - self.centre - self.offset
        sites = self.sites.with_target(np.where(self.outcomes.is_exact, self.sites.target, values))
        sites = replace(sites, measurement_variance=self.known + stand_ins.errors)
        return replace(self, sites=sites, stand_ins=stand_ins)

    def cavities(self, residuals: Floats, variances: Floats, latent: Floats) -> Cavities:
        """From each site's residual when it is left out, its variance, and the latent part of that.

        The rows of a site that is not exact were merged because they are alike, so to leave them
        all out would be to choose by the outcome. One is left out, and the rest count as others.
        """
        count, is_exact = self.sites.count, self.outcomes.is_exact
        of_a_row = (variances - latent) * count
        noise = np.maximum(of_a_row - (self.stand_ins.errors if self.stand_ins else 0), 0)
        others = np.where(is_exact, 0, count - 1) * latent
        share = of_a_row / (of_a_row + others + np.finfo(float).tiny)
        share[others == 0] = 1
        latent = np.maximum(share * latent, 1e-15 * variances)
        total = latent + noise / np.where(is_exact, count, 1)
        return Cavities(self.values - share * residuals, latent, total)

    def with_trend(self, kind: str, slopes: bool) -> "Data":
        """With this trend in place of any other. With `slopes`, covariates enter it."""
        trend, redundant = choose_trend(kind, self.schema, self.coordinates, self.given.X, slopes)
        if redundant:
            warn(f"ignored in the trend, because constant or collinear: {', '.join(redundant)}")
        design, trend = (
            trend.design(self.sites.points, self.X),
            replace(trend, spread=self.trend.spread),
        )
        return replace(self, trend=trend, sites=self.sites.with_design(design))

    def with_offset(self, offset: Floats) -> "Data":
        """With this offset taken from the target, in place of any other."""
        sites = self.sites.with_target(self.sites.target + self.offset - offset)
        return replace(self, sites=sites, offset=offset)

    def less(self, offsets: Offsets) -> "Data":
        """With these taken from the target, and their variances as known errors."""
        return self.with_offset(offsets.values).less_certain(offsets.variances)

    def less_certain(self, variances: Floats) -> "Data":
        """With a further known error in each site's mean."""
        known = self.known + variances * self.sites.count
        return replace(self, sites=self.sites.less_certain(variances), known=known)

    def with_gaps(self, gap_variances: Floats) -> "Data":
        """With each input's variance added to the errors of the sites that lack that input."""
        return self.less_certain(np.isnan(self.X) @ gap_variances)

    def sites_as_in(self, other: "Data") -> Ints:
        """Where each of the other's sites is here, if both merge the same rows."""
        by_row = np.argsort(self.first_rows)
        return by_row[self.first_rows[by_row].searchsorted(other.first_rows)]

    def parameters(self, kernel: Kernel, noise: float) -> Parameters:
        """The kernel without its seasons, as the solver takes it."""
        return with_leading_term(self.coordinates.parameters(kernel, noise), self.sites.points)

    def with_seasons(self, seasons: Sequence[Seasonal]) -> "Data":
        """With the waves of these seasons, and of no others, as the trend's last columns."""
        sites, trend = self.sites, self.trend
        if not seasons and not trend.cycles:
            return self
        cycles = cycles_of(seasons, self.coordinates)
        kept = sites.design[:, : trend.width - trend.waves]
        sites = sites.with_design(np.hstack([kept, waves(cycles, sites.points)]))
        return replace(self, sites=sites, trend=replace(trend, cycles=cycles))
