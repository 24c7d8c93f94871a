"""The patchwork's log likelihood, and its gradient by Fisher's identity."""

from functools import partial

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.geometry.patchwork import Node, Patchwork, Region
from patchkrig.numerics.covariance import add_gradient, map_points
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.lapack import cholesky, invert
from patchkrig.solver.posterior import Posterior, Prior, least_squares


def log_likelihood(patchwork: Patchwork, prior: Prior, posterior: Posterior) -> float:
    """At the best β. The stitches' 2π is left out, as in the paper."""
    if patchwork.regions[0].scales:
        parts = [(region.sites, prior.at(region)) for region in patchwork.regions]
    else:
        parts = [(patchwork.sites, prior.parameters)]
    constant = sum(sites.log_constant(local.noise, local.floor) for sites, local in parts)
    evidence = posterior.evidence
    return constant + evidence.log_scale - 0.5 * least_squares(evidence.matrix)[2]


def gradient(prior: Prior, posterior: Posterior) -> Gradient:
    residual = np.append(1, -least_squares(posterior.evidence.matrix)[0])
    shares = posterior.visit(partial(_share, prior, residual))
    return sum(shares, Gradient.zero(prior.parameters))


def _share(
    prior: Prior, residual: Floats, node: Node, mean: Floats, covariance: Floats
) -> Gradient | None:
    """½ tr[(C⁻¹ E[vv'] C⁻¹ − C⁻¹) ∂C] for a node's points v, less its rim's own under `nested`.

    That is W'(W E[vv'] W' − I)W, and the rim's own term is the rim's block of the bracket.
    """
    n, kernel = len(node.front), prior.parameters
    if isinstance(node, Region):
        mean = np.concatenate([mean, node.sites.values])
    elif not prior.nested or n == node.rim:
        return None
    points, w = prior.joint(node)
    cholesky(w)
    invert(w)
    white = w @ (mean @ residual)
    bracket = np.outer(white, white) + w[:, :n] @ covariance @ w[:, :n].T - np.eye(len(w))
    if prior.nested:
        bracket[: node.rim, : node.rim] = 0
    weights = w.T @ bracket @ w

    share, by_diagonal = Gradient.zero(kernel), 0.5 * weights.diagonal()
    mapped = map_points(kernel.metrics, points)
    add_gradient(
        kernel.families, kernel.variances, mapped, weights, share.by_variance, share.by_metric
    )
    share.by_diagonal[1] = by_diagonal[:n].sum()
    if isinstance(node, Region):
        share.by_diagonal += node.sites.by_noise_and_floor(
            kernel.noise, kernel.floor, by_diagonal[n:]
        )
    return share
