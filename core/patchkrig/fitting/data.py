"""From the user's observations to sites, refusing what cannot be fitted."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, warn
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import Observations, RowError, Schema, observations
from patchkrig.inputs.observations import Supply
from patchkrig.kernels import Kernel, Seasonal
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.distributions import Distribution, distribution_of
from patchkrig.process.sites import Sites, merge_replicates
from patchkrig.process.trend import Trend, choose_trend, cycles_of, waves

MAX_INPUTS = 100
_MAX_TARGET = 1e100


class Offsets(NamedTuple):
    """What the covariates' effects add at each site, and the variance of its error."""

    values: Floats
    variances: Floats


@dataclass(frozen=True)
class Data:
    schema: Schema
    coordinates: Coordinates
    distribution: Distribution
    trend: Trend
    sites: Sites  # their target is the user's, transformed, less `centre` and `offset`
    validation_targets: Floats  # one row's target at each site, for validation to predict
    centre: float
    given: Observations
    first_rows: Ints  # for each site, the first of the given rows that it merges
    offset: Floats  # at each site, or zeros
    # The offsets that would have been learned without some sites, if any are learned.
    offsets_without: Callable[[Ints], Offsets] | None = None

    @property
    def X(self) -> Floats:
        """The sites' inputs."""
        return self.given.X[self.first_rows]

    def with_trend(self, kind: str, slopes: bool) -> "Data":
        """With this trend in place of any other. With `slopes`, covariates enter it."""
        trend, redundant = choose_trend(kind, self.schema, self.coordinates, self.given.X, slopes)
        if redundant:
            warn(f"ignored in the trend, because constant or collinear: {', '.join(redundant)}")
        design = trend.design(self.sites.points, self.X)
        return replace(self, trend=trend, sites=self.sites.with_design(design))

    def with_offset(self, offset: Floats) -> "Data":
        """With this offset taken from the target, in place of any other."""
        sites = self.sites.with_target(self.sites.target + self.offset - offset)
        return replace(self, sites=sites, offset=offset)

    def sites_less(self, offsets: Offsets) -> Sites:
        """With these taken from the target, and their variances as known errors."""
        return self.with_offset(offsets.values).sites.less_certain(offsets.variances)

    def less_certain(self, gap_variances: Floats) -> "Data":
        """With each input's variance added to the errors of the sites that lack that input."""
        return replace(self, sites=self.sites.less_certain(np.isnan(self.X) @ gap_variances))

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
        transform=options.transform,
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
    known = np.zeros(len(target)) if given.sd is None else given.sd**2
    distribution = distribution_of(options.transform)
    known, target = distribution.error_variance(target, known), distribution.to_gaussian(target)

    centre = float(target.min() / 2 + target.max() / 2) if options.trend != "none" else 0.0
    values = (target - centre)[:, None]
    covariates = given.X[:, [column.role == "covariate" for column in schema.inputs]]
    sites, order, starts = merge_replicates(points, values, known, covariates)
    if options.noise == 0:
        _refuse_contradictions(sites, order, starts)

    used = [*coordinates.flat, *coordinates.sphere]
    if constant := [schema.names[i] for i in coordinates.distance if i not in used]:
        warn(f"ignored, because constant in the data: {', '.join(constant)}")
    picks = np.random.default_rng(options.seed).random(len(sites)) * sites.count
    validation_targets = values[order[starts + picks.astype(np.int64)], 0]
    first_rows = np.minimum.reduceat(order, starts)
    return Data(
        schema,
        coordinates,
        distribution,
        Trend(False, [], [], []),
        sites,
        validation_targets,
        centre,
        given,
        first_rows,
        offset=np.zeros(len(sites)),
    ).with_trend(options.trend, slopes)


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
