"""From the user's observations to sites, refusing what cannot be fitted."""

from typing import Any

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints, constant
from patchkrig.errors import InputError, warn
from patchkrig.fitting.data import Data
from patchkrig.fitting.options import FitOptions
from patchkrig.inputs import Observations, RowError, observations
from patchkrig.inputs.columns import refuse
from patchkrig.inputs.observations import Supply
from patchkrig.process.coordinates import Coordinates
from patchkrig.process.counts import Counts
from patchkrig.process.outcomes import Outcomes, distribution_of
from patchkrig.process.sites import Sites, merge_replicates
from patchkrig.process.trend import Trend

MAX_INPUTS = 100
_MAX_TARGET = 1e100
TREND_SPREAD = 2.5  # on a link's scale, or in ranges of the target
_ROUNDING = 1e-6  # as a share of the target's range
_APART = 3.5  # times the upper quartile of the replicates' deviations, so about 4 sd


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
    known = constant(0, len(target)) if given.sd is None else given.sd**2
    known, g = (
        rows.distribution.error_variance(target, known),
        rows.distribution.to_gaussian(target),
    )

    centre, spread = _centre_and_spread(rows, g)
    centre = centre if options.trend != "none" else 0.0
    values = (g - centre)[:, None]
    keys = given.X[:, [column.role != "distance" for column in schema.inputs]]
    if given.censored is not None:
        keys = np.column_stack([keys, given.censored, np.where(given.censored, target, np.nan)])
    sites, order, starts = merge_replicates(points, values, known, keys)
    if interpolates := options.noise == 0 and options.likelihood == "normal":
        _refuse_contradictions(sites, order, starts)
    is_apart = ~rows.is_exact | (options.robust and _unlike_replicates(g, order, starts))
    if len(sites) < len(g) and is_apart.any():  # such a row is merged only with its like
        keys = np.column_stack([keys, np.where(is_apart, target, np.nan)])
        sites, order, starts = merge_replicates(points, values, known, keys)

    used = [*coordinates.flat, *coordinates.sphere]
    if ignored := [schema.names[i] for i in coordinates.distance if i not in used]:
        warn(f"ignored, because constant in the data: {', '.join(ignored)}")
    picks = np.random.default_rng(options.seed).random(len(sites)) * sites.count
    owners = None
    if len(sites) < len(g):
        owners = np.empty(len(g), np.int64)
        owners[order] = np.arange(len(sites)).repeat(sites.count.astype(np.int64))
    data = Data(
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
        offset=constant(0, len(sites)),
    ).with_trend(options.trend, slopes)
    if interpolates and keys.size:
        _refuse_unexplained(data)
    return data


def outcomes_of(given: Observations, options: FitOptions) -> Outcomes:
    """Those of the rows. One that the likelihood or the transform rules out is refused."""
    distribution = distribution_of(options.transform, likelihood=options.likelihood)
    distribution = distribution.with_size(given.schema.sizes(given.X))
    distribution.refuse_impossible(given.y, given.schema.target)
    if given.censored is None:
        return Outcomes(distribution, given.y, constant(0, len(given.y)))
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


def _refuse_unexplained(data: Data) -> None:
    """Without noise, sites at one place can differ only by what the covariates' slopes explain."""
    rows = np.flatnonzero(data.outcomes.is_exact & (data.known == 0))
    sites = data.sites[rows]
    _, firsts, places = np.unique(sites.points, axis=0, return_index=True, return_inverse=True)
    differences = sites.values - sites.values[firsts[places]]
    target, design = differences[:, 0], differences[:, 1:]
    left = np.abs(target - design @ np.linalg.lstsq(design, target)[0])
    if left.max(initial=0) > _ROUNDING * np.ptp(data.sites.target):
        worst = left.argmax()
        raise RowError(
            sorted(data.first_rows[rows[[firsts[places[worst]], worst]]].tolist()),
            "one place has different values, which the covariates' slopes do not explain and "
            "noise=0 cannot interpolate: leave noise to be learned, or average them",
        )
