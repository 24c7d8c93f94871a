"""The last word of the patchwork's own likelihood, where it is the paper's or is cheap."""

from dataclasses import replace

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.data import Data
from patchkrig.fitting.kriging.leading import with_leading_term
from patchkrig.fitting.kriging.method import Kriging, with_enough_jitter
from patchkrig.fitting.selection.standardised import Standardised
from patchkrig.learning.learner import Learner
from patchkrig.learning.optimiser import Evaluation, maximise, outer_curvature
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.learning.sets import spread_order
from patchkrig.numerics.parameters import Parameters
from patchkrig.sampling.patches import sample_patches
from patchkrig.solver.likelihood import gradient, log_likelihood
from patchkrig.system.workers import SERIAL

POLISHED_SITES, _PATCH, _CHEAP_FLOPS = 10_000, 1_000, 5e9
_PAPER_SITES, _PAPER_PATCH = 50_000, 14_000
_EACH, _NEIGHBOURS = 256, 15  # of the likelihood that estimates the curvature
_TOLERANCE = 1e-6  # for each site
_STAND_IN_TOLERANCE = 0.5  # in all, since stand-ins give the likelihood no more closely


def polish(
    start: Parameters,
    free: FreeParameters,
    data: Data,
    standard: Standardised,
    kriging: Kriging,
    seed: int,
) -> Parameters:
    """Both kernels are in the fit's own units."""
    # The fit's own points in its own order, so that the regions are those of the model.
    order = np.argsort(standard.rows)
    sites = replace(standard.sites[order], points=data.sites.points[standard.rows[order]])
    free = replace(free, groups=free.groups[np.argsort(standard.layout.axes)])
    scaled = with_leading_term(
        start.scaled(standard.scale**-2, 1, standard.scale**-2), sites.points
    )
    rng, metric = np.random.default_rng(seed), scaled.metrics[scaled.leading]
    patch, total = (_PATCH, POLISHED_SITES) if kriging.nested else (_PAPER_PATCH, _PAPER_SITES)
    patch, total = round(patch * standard.dilution), round(total * standard.dilution)
    sites = sites[sample_patches(sites.points, metric, patch, total, rng)]
    if not standard.is_exact.any():  # counts say too little of slopes for layers to matter
        kriging = replace(kriging, sizing=replace(kriging.sizing, layers=1))
    patchwork = kriging.patchwork(sites, scaled, kriging.sizes(data.sites, scaled))
    if kriging.nested and (patchwork.nodes.orders**3).sum() > _CHEAP_FLOPS:
        return start
    learner = Learner(sites[spread_order(sites.points @ metric.T, rng)], _NEIGHBOURS, SERIAL)
    vecchia = learner.likelihood(list(scaled.metrics), round(_EACH * standard.dilution))

    trend = replace(data.trend, spread=None)  # the gradient knows nothing of its prior

    def climb(scaled: Parameters) -> Parameters:
        parametrisation = Parametrisation(scaled, free)
        origin = np.zeros(len(parametrisation.spreads))
        slopes = parametrisation.gradient(origin, vecchia(scaled).gradients)
        curvature = outer_curvature(slopes, vecchia.weights)

        def evaluate(theta: Floats) -> Evaluation[Parameters]:
            parameters = parametrisation.parameters(theta)
            prior, posterior = kriging.solve(patchwork, trend, parameters)
            value = log_likelihood(patchwork.nodes, prior, posterior)
            slope = parametrisation.gradient(theta, gradient(prior, posterior))
            return Evaluation(parameters, value, slope, curvature)

        bounds, spreads = parametrisation.bounds, parametrisation.spreads
        tolerance = _TOLERANCE * len(sites) if standard.is_exact.all() else _STAND_IN_TOLERANCE
        return maximise(evaluate, bounds, spreads, tolerance)

    best = with_enough_jitter(climb, scaled).scaled(standard.scale**2, 1, standard.scale**2)
    return best if standard.fixed_noise is None else replace(best, noise=standard.fixed_noise)
