"""From the user's observations to sites, refusing what cannot be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.errors import InputError, warn
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import Observations, RowError, Schema, observations
from patchkrig.inputs.columns import refuse
from patchkrig.inputs.observations import Supply
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.counts import Counts
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes, distribution_of
from patchkrig.process.sites import Sites, merge_replicates
from patchkrig.process.stand_ins import Cavities, StandIns
from patchkrig.process.trend import Trend, choose_trend, cycles_of, waves

MAX_INPUTS = 100
_MAX_TARGET = 1e100
TREND_SPREAD = 2.5  # on a link's scale, or in ranges of the target
_APART = 3.5  # times the upper quartile of the replicates' deviations, so about 4 sd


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

    def __getitem__(self, rows: Ints) -> "Data":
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


def check_observations(X: Any, y: Any, options: FitOptions, supply: Supply) -> Observations:
    return observations(
        X,
        y,
        geographic=options.geographic,
        crs=options.crs,
        covariates=options.covariates,
        categories=options.categories,
        measurement_sd=options.measurement_sd,
        censored=options.censored,
        size=options.size,
        supply=supply if options.has_rasters else None,
    )


def merge(given: Observations, options: FitOptions, slopes: bool = True) -> Data:
    """The sites of rows that have been checked. With `slopes`, covariates enter the trend."""
    schema, target, coordinates = given.schema, given.y, Coordinates(given.schema)
    if len(coordinates.distance) > MAX_INPUTS:
        raise InputError(
            f"there are {len(coordinates.distance):,} inputs, over the limit of {MAX_INPUTS}: "
            "choose fewer, or reduce them to their principal components"
        )
    if np.abs(target).max() > _MAX_TARGET:
        raise RowError([int(np.abs(target).argmax())], f"the target is beyond ±{_MAX_TARGET:g}")
    points = coordinates.embed(given.X)
    if (points == points[0]).all():
        raise InputError(
            f"the data have 1 distinct site in {len(points):,} row{'s' * (len(points) > 1)}, "
            "and at least 2 are needed"
        )
    rows = outcomes_of(given, options)
    known = np.zeros(len(target)) if given.sd is None else given.sd**2
    known, g = (
        rows.distribution.error_variance(target, known),
        rows.distribution.to_gaussian(target),
    )

    centre, spread = _centre_and_spread(rows, g)
    centre = centre if options.trend != "none" else 0.0
    values = (g - centre)[:, None]
    covariates = given.X[:, [column.role != "distance" for column in schema.inputs]]
    sites, order, starts = merge_replicates(points, values, known, covariates)
    if options.noise == 0 and options.likelihood == "normal" and given.censored is None:
        _refuse_contradictions(sites, order, starts)
    is_apart = ~rows.is_exact | (options.robust and _unlike_replicates(g, order, starts))
    if len(sites) < len(g) and is_apart.any():  # such a row is merged only with its like
        keys = np.column_stack([covariates, rows.censored, np.where(is_apart, target, np.nan)])
        sites, order, starts = merge_replicates(points, values, known, keys)

    used = [*coordinates.flat, *coordinates.sphere]
    if constant := [schema.names[i] for i in coordinates.distance if i not in used]:
        warn(f"ignored, because constant in the data: {', '.join(constant)}")
    picks = np.random.default_rng(options.seed).random(len(sites)) * sites.count
    owners = None
    if len(sites) < len(g):
        owners = np.empty(len(g), np.int64)
        owners[order] = np.arange(len(sites)).repeat(sites.count.astype(np.int64))
    return Data(
        schema,
        coordinates,
        Trend(False, [], [], [], spread=spread),
        sites,
        rows[order[starts + picks.astype(np.int64)]],
        centre,
        given,
        np.minimum.reduceat(order, starts),
        owners,
        known=sites.measurement_variance,
        offset=np.zeros(len(sites)),
    ).with_trend(options.trend, slopes)


def outcomes_of(given: Observations, options: FitOptions) -> Outcomes:
    """Those of the rows. One that the likelihood or the transform rules out is refused."""
    distribution = distribution_of(options.transform, likelihood=options.likelihood)
    distribution = distribution.with_size(given.schema.sizes(given.X))
    distribution.refuse_impossible(given.y, given.schema.target)
    if given.censored is None:
        return Outcomes(distribution, given.y, np.zeros(len(given.y)))
    if isinstance(distribution, Counts):
        rule = f"it is a limit, which likelihood={options.likelihood!r} does not take"
        refuse(given.censored != 0, given.y, given.schema.target, rule)
    return Outcomes(distribution, given.y, given.censored)


def _centre_and_spread(rows: Outcomes, g: Floats) -> tuple[float, float | None]:
    """The middle of g, and the sd of the trend's prior about it, unless that can be flat."""
    if isinstance(rows.distribution, Counts):
        # Counts that are all 0 would otherwise be credited with a far lower rate than they show.
        return rows.pooled_level(), TREND_SPREAD / (5 if rows.are_one_sided else 1)
    spread = TREND_SPREAD * float(np.ptp(g) or np.abs(g).max() or 1e-8)
    return float(g.min() / 2 + g.max() / 2), None if rows.is_exact.all() else spread


def _unlike_replicates(g: Floats, order: Ints, starts: Ints) -> Bools:
    """The rows that lie far from their site's median. `order` sorts each site's rows by g."""
    counts, deviations = np.diff(starts, append=len(g)), np.empty(len(g))
    medians = (g[order[starts + (counts - 1) // 2]] + g[order[starts + counts // 2]]) / 2
    deviations[order] = np.abs(g[order] - medians.repeat(counts))
    replicated = deviations[order[(counts > 1).repeat(counts)]]
    return deviations > (_APART * np.quantile(replicated, 0.75) if len(replicated) else 0)


def _refuse_contradictions(sites: Sites, order: Ints, starts: Ints) -> None:
    contradictory = np.flatnonzero((sites.scatter > 0) & (sites.measurement_variance == 0))
    if len(contradictory):
        site = contradictory[0]
        rows = order[starts[site] :][: int(sites.count[site])]
        raise RowError(
            sorted(rows.tolist() if len(rows) <= 5 else rows[[0, -1]].tolist()),
            "one site has different values, which noise=0 cannot interpolate: "
            "leave noise to be learned, or average them",
        )
