"""From the posterior on regions' rims to the blobs that predict from them."""

import math
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics import native
from patchkrig.numerics.answers import Shared, blank_result, whole_shares
from patchkrig.numerics.calls import BLOB
from patchkrig.numerics.matrices import Matrices
from patchkrig.numerics.parameters import Parameters
from patchkrig.solver.posterior import Prior

# The columns of `Factors.left_out`. `native/solver/left_out.hpp` has the formulas.
SITE_RESIDUAL, SITE_VARIANCE, GROUP_RESIDUAL, GROUP_VARIANCE = range(4)


class LeavingOut(NamedTuple):
    """How a region's sites are left out: each alone, and in compact groups."""

    frame: Floats  # in which groups are compact
    group_size: int  # at most
    by_halo: bool  # whether the other regions speak through the halo, or through the rim


class Factors(NamedTuple):
    """Of a run of nodes. A blob that was not asked for is empty, as a cut's is."""

    doubles: Matrices  # each node's blob
    singles: Matrices  # the same, with W and H in single precision
    left_out: Floats  # (sites, 4); a group's two columns are NaN if rounding defeats them
    groups: Ints  # (sites,) in which of its region's groups each site was left out


def shared_by_regions(parameters: Parameters, beta: Floats, uncertainty: Floats) -> Shared:
    """For the trend β with this covariance. Nothing is out of reach."""
    return Shared(parameters, np.vstack([beta, uncertainty]), int(parameters.leading), math.inf)


def blob_lengths(nodes: Nodes, parameters: Parameters, single: bool = False) -> Ints:
    """In float64 values, for each node. A cut has no blob."""
    lengths, vectors = np.empty(len(nodes), np.int64), parameters.metrics[:, 0].size + nodes.columns
    native.blob_lengths(nodes.orders, nodes.rims, vectors, single, lengths)
    return lengths * (nodes.numbers >= 0)


def factor_regions(
    prior: Prior,
    shared: Shared,
    nodes: Nodes,
    moments: Matrices,
    *,
    only: Ints | None = None,
    single: bool = False,
    leaving: LeavingOut | None = None,
) -> Factors:
    """For every region among the nodes, or `only` for those at some places."""
    parameters = prior.parameters
    wanted = True if only is None else np.bincount(only, minlength=len(nodes)) > 0
    sites = len(nodes.own.sites) if leaving else 0
    factors = Factors(
        Matrices.empty(blob_lengths(nodes, parameters) * wanted),
        Matrices.empty(blob_lengths(nodes, parameters, single=True) * (wanted & single)),
        np.empty((sites, 4)),
        np.empty(sites, np.int64),
    )
    halos = prior.observations(nodes, nodes.halo)
    native.factor_regions(
        (prior.on(nodes), halos, nodes.clearance, parameters.noise, moments, shared.trend),
        factors.doubles,
        factors.singles,
        (*(leaving or (parameters.metrics[0], 0, False)), factors.left_out, factors.groups),
    )
    return factors


def left_out_latent(prior: Prior, nodes: Nodes, factors: Factors) -> Floats:
    """The variance of the process at each site, when that alone is left out."""
    return np.maximum(factors.left_out[:, SITE_VARIANCE] - prior.errors(nodes, nodes.own), 0)


def answer(shared: Shared, blobs: Matrices, asked: Ints, points: Floats, design: Floats) -> Floats:
    """What blob asked[i] says of points[i]: a result of shape (4, n)."""
    distinct = np.bincount(asked).nonzero()[0]
    starts, addresses = blobs.starts[distinct], np.empty(len(distinct), BLOB)
    addresses["address"] = blobs.values.ctypes.data + 8 * starts
    addresses["length"] = blobs.starts[distinct + 1] - starts
    result = blank_result(len(points))
    native.add_shares(shared, addresses, whole_shares(asked), points, design, True, result)
    return result
