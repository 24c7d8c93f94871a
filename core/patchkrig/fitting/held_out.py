"""Predicting sites that a patchwork was not given, as a model of it would."""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.context import Fitting
from patchkrig.fitting.halo import add_halos
from patchkrig.geometry.patchwork import Node, Patchwork, Region
from patchkrig.numerics.parameters import Parameters
from patchkrig.numerics.routing import route
from patchkrig.sites import Sites
from patchkrig.solver.factors import factor_region, shared_by_regions
from patchkrig.solver.posterior import least_squares


def predict_held_out(
    fitting: Fitting, patchwork: Patchwork, parameters: Parameters, halo: int, held: Sites
) -> Floats:
    """A result of shape (4, n), whose rows `numerics.region` names. Its means lack the centre."""
    prior, posterior = fitting.solve(patchwork, parameters)
    shared = shared_by_regions(parameters, *least_squares(posterior.evidence.matrix)[:2])
    router = patchwork.tree.router(patchwork.strip_widths(fitting.sizes(parameters).blend))
    regions, bounds, queries, shares = route(router, held.points)
    runs = {region: slice(*bounds[g : g + 2]) for g, region in enumerate(regions.tolist())}
    add_halos(fitting, patchwork, parameters, router, halo, runs)

    def answer(node: Node, mean: Floats, covariance: Floats) -> tuple[int, Floats] | None:
        if not isinstance(node, Region) or node.number not in runs:
            return None
        factors = factor_region(prior, shared, node, mean, covariance)
        rows = queries[runs[node.number]]
        return node.number, factors.answer(factors.blob(), held.points[rows], held.values[rows, 1:])

    result = np.zeros((4, len(held)))
    for region, answers in sorted(posterior.visit(answer), key=lambda pair: pair[0]):
        result[:, queries[runs[region]]] += shares[runs[region]] * answers
    return result
