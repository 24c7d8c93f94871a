"""The patchwork's log likelihood, and its gradient by Fisher's identity."""

from functools import partial

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics import native
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.matrices import Matrices
from patchkrig.process.likelihood import NormalLikelihood
from patchkrig.solver.posterior import Posterior, Prior, least_squares

_RUN = 4_096  # nodes at a time, which bounds the temporary arrays


def log_likelihood(nodes: Nodes, prior: Prior, posterior: Posterior) -> float:
    """At the best β. The stitches' 2π is left out, as in the paper."""
    parts = (nodes.part(k, min(k + _RUN, len(nodes))) for k in range(0, len(nodes), _RUN))
    constant = sum(
        float(prior.likelihood(p, p.own).log_constants(p.own.sites).sum()) for p in parts
    )
    evidence = posterior.evidence
    return constant + evidence.log_scale - 0.5 * least_squares(evidence.matrix)[2]


def gradient(prior: Prior, posterior: Posterior) -> Gradient:
    residual = np.append(1, -least_squares(posterior.evidence.matrix)[0])
    shares = posterior.visit(partial(_share, prior, residual))
    return sum(shares, Gradient.zero(prior.parameters))


def _share(prior: Prior, residual: Floats, nodes: Nodes, moments: Matrices) -> Gradient:
    """That of some nodes. `native/solver/likelihood.hpp` has the formula."""
    kernel, sites = prior.parameters, nodes.own.sites
    share, d_floors = Gradient.zero(kernel), np.empty(len(nodes.stitches))
    d_errors = np.empty(len(sites))
    native.add_node_gradients(prior.on(nodes), moments, residual, share, d_floors, d_errors)
    noise = NormalLikelihood(kernel.noise, kernel.floor)
    share.d_diagonal = (d_errors + noise.d_log_constants(sites)) @ noise.d_error_variance(sites)
    share.d_diagonal[1] += d_floors.sum()
    return share
