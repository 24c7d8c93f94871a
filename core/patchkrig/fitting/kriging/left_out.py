"""Predicting each site from all the others straight from the sweep, with no model file."""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.fitting.kriging.method import Kriging
from patchkrig.geometry.nodes import Nodes
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.numerics.answers import Shared
from patchkrig.numerics.matrices import Matrices
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.trend import Trend
from patchkrig.solver.factors import (
    SITE_RESIDUAL,
    SITE_VARIANCE,
    LeavingOut,
    factor_regions,
    left_out_latent,
    shared_by_regions,
)
from patchkrig.solver.posterior import Prior, least_squares
from patchkrig.system.workers import Executor

_GROUP = 16  # sites that are worked on together


@dataclass(frozen=True)
class _LeaveOut:
    """A Visitor, which a cluster can be sent."""

    prior: Prior
    shared: Shared
    frame: Floats

    def __call__(self, nodes: Nodes, moments: Matrices) -> Floats | None:
        if not len(nodes.regions):
            return None
        leaving = LeavingOut(self.frame, _GROUP, by_halo=False)
        factors = factor_regions(self.prior, self.shared, nodes, moments, leaving=leaving)
        left_out, latent = factors.left_out, left_out_latent(self.prior, nodes, factors)
        return np.array([left_out[:, SITE_RESIDUAL], left_out[:, SITE_VARIANCE], latent])


def leave_sites_out(
    kriging: Kriging,
    patchwork: Patchwork,
    trend: Trend,
    cluster: Executor | None,
    parameters: Parameters,
) -> Floats:
    """(3, n) the residuals, their variances and the latent ones, in the sites' given order."""
    prior, posterior = kriging.solve(patchwork, trend, parameters, cluster)
    shared = shared_by_regions(parameters, *least_squares(posterior.evidence.matrix)[:2])
    runs = posterior.visit(_LeaveOut(prior, shared, patchwork.tree.frame))
    result = np.empty((3, len(patchwork.order)))
    result[:, patchwork.order] = np.hstack(list(runs))
    return result
