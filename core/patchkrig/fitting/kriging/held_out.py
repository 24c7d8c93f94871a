"""Predicting held-out sites straight from the sweep, with no model file."""

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.kriging.halo import strips_of
from patchkrig.fitting.kriging.method import Kriging
from patchkrig.fitting.kriging.sizes import Sizes
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics.matrices import Matrices
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.process.trend import Trend
from patchkrig.solver.factors import answer, factor_regions, shared_by_regions
from patchkrig.solver.posterior import least_squares


def predict_held_out(
    kriging: Kriging, kept: Sites, held: Sites, trend: Trend, sizes: Sizes, parameters: Parameters
) -> Floats:
    """A result of shape (4, n), whose rows `numerics.answers` names. Its means lack the centre."""
    patchwork = kriging.patchwork(kept, parameters, sizes)
    if kriging.local_kernels:
        patchwork = kriging.localise(patchwork, trend, parameters)
    strips = strips_of(patchwork, parameters, sizes)
    shares = strips.router.route(held.points)
    asked = patchwork.nodes.regions[shares["region"]]  # as places among the tree's nodes
    wanted = np.unique(shares["region"])
    patchwork = patchwork.with_halos(sizes.halo, strips, wanted, kriging.threads)
    prior, posterior = kriging.solve(patchwork, trend, parameters)
    shared = shared_by_regions(parameters, *least_squares(posterior.evidence.matrix)[:2])

    def answer_run(nodes: Nodes, moments: Matrices) -> tuple[Ints, Floats] | None:
        run = np.arange(*asked.searchsorted([nodes.first, nodes.first + len(nodes)]))
        if not len(run):
            return None
        places, rows = asked[run] - nodes.first, shares["query"][run]
        blobs = factor_regions(prior, shared, nodes, moments, only=places).doubles
        return run, answer(shared, blobs, places, held.points[rows], held.design[rows])

    answers = np.empty((4, len(shares)))
    for run, result in posterior.visit(answer_run):
        answers[:, run] = shares["share"][run] * result
    return np.array([np.bincount(shares["query"], row, len(held)) for row in answers])
