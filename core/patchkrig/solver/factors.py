"""From the posterior on a region's rim to the factors that predict from it."""

import math
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.patchwork import Region
from patchkrig.numerics import region as compiled
from patchkrig.numerics.blob import pack
from patchkrig.numerics.covariance import map_points
from patchkrig.numerics.factors import factorise, left_out
from patchkrig.numerics.parameters import Parameters
from patchkrig.solver.posterior import Prior


@dataclass(frozen=True)
class Factors:
    """Those of `numerics.factors`. The points are the region's sites, its halo and its rim."""

    region: Region
    shared: compiled.Shared
    local: Parameters  # with the region's own kernel, if it has one
    mapped: Floats
    w: Floats
    white: Floats
    weights: Floats
    h: Floats

    def blob(self, single: bool = False) -> Floats:
        """The blob, with W and H in single precision or in double."""
        amplitude, stretch, _ = self.region.scales or (1.0, 1.0, 1.0)
        scales, prior = (self.local.noise, amplitude, stretch), float(self.local.variances.sum())
        clearance = self.region.clearance
        return pack(self.mapped, clearance, self.weights, self.h, self.w, scales, prior, single)

    def answer(self, blob: Floats, points: Floats, design: Floats) -> Floats:
        """What one of this region's blobs says of (n, D) points: a result of shape (4, n)."""
        n = len(points)
        result = np.zeros((4, n))
        compiled.add_regions(
            np.array([blob.ctypes.data]), np.array([0, n]), np.arange(n), np.ones(n),
            np.ascontiguousarray(points), np.ascontiguousarray(design), self.shared, True, result,
        )  # fmt: skip
        return result

    def left_out(self, order: Ints, bounds: Ints, by_halo: bool) -> Floats:
        """`numerics.factors.left_out`, for groups of the region's own sites.

        The other regions speak through the halo or through the rim, and not through both, since the
        rim's posterior has heard from the halo already.
        """
        uncertainty, data = self.shared.trend[1:], len(self.w) - self.region.rim
        if by_halo:
            no_rim = np.empty((0, 0))
            return left_out(self.w, self.white[:data], no_rim, uncertainty, order, bounds, 0)
        halo = data - self.region.size
        return left_out(self.w, self.white, self.h, uncertainty, order, bounds, halo)


def shared_by_regions(parameters: Parameters, beta: Floats, uncertainty: Floats) -> compiled.Shared:
    """For the trend β with this covariance. Nothing is out of reach."""
    trend = np.vstack([beta, uncertainty])
    return compiled.Shared(
        parameters.families, parameters.variances, parameters.metrics, trend,
        int(parameters.leading), math.inf,
    )  # fmt: skip


def factor_region(
    prior: Prior, shared: compiled.Shared, region: Region, mean: Floats, covariance: Floats
) -> Factors:
    """Given the (b, 1 + p) mean and (b, b) covariance of the rim. The values are [y − Fβ, F]."""
    local = prior.at(region)
    data = [region.sites] if region.halo is None else [region.sites, region.halo]
    points = np.concatenate([*(part.points for part in data), region.front])
    values = np.concatenate([*(part.values for part in data), mean])
    values[:, 0] -= values[:, 1:] @ shared.trend[0]
    errors = [part.diagonal(local.noise, local.floor) for part in data]
    diagonal = np.concatenate([*errors, np.full(region.rim, local.floor)])
    mapped = map_points(local.metrics, points)
    dense = factorise(local.families, local.variances, mapped, diagonal, values, covariance)
    return Factors(region, shared, local, mapped, *dense)
