"""The factor by which the local roughness multiplies a variance.

Its logarithm is a blend of small kernel expansions, one for each region of a tree of their own:

    log factor = Σ_j ((1 − t) · near_j + t · far_j) / (1 + |z − centre_j|²)

`near` describes errors beside the data, and `far` errors in gaps. t rises from 0 to 1 as the log of
the query's own variance goes from that of the first to that of the second. Any variance
beyond the second is left as it is, since no residual has measured a gap so wide. Far from all
centres the factor is 1. The kernel is Cauchy's because it needs neither a root nor an exponential.
"""

import math
from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.routing import Router, share_out, to_frame
from patchkrig.numerics.vectors import LANES, add, divide, load, multiply_add, spread, sum_lanes


class Expansions(NamedTuple):
    centres: Floats  # (regions, r, J), in the router's frame; J is whole vectors
    weights: Floats  # (regions, 2, J): near and far
    levels: Floats  # (2,) the log variances at which t is 0 and 1
    limits: Floats  # (2,) the least and the greatest log factor


@compiled
def scale_variances(
    router: Router, expansions: Expansions, points: Floats, latent: Floats, total: Floats
) -> None:
    """Multiply the (n,) variances of the function and of an observation at (n, D) points."""
    z, (centres, weights, levels, limits) = to_frame(router.frame, points), expansions
    (_, r, size), one = centres.shape, spread(1.0)
    near, far = np.zeros(len(z)), np.zeros(len(z))
    queries, regions, shares = share_out(router, z)
    for k, region in enumerate(regions):
        i = queries[k]
        near_sum = far_sum = spread(0.0)
        for j in range(0, size, LANES):
            below = one
            for a in range(r):
                offset = add(load(centres, (region * r + a) * size + j), spread(-z[i, a]))
                below = multiply_add(below, offset, offset)
            kernel, at = divide(one, below), 2 * region * size + j
            near_sum = multiply_add(near_sum, kernel, load(weights, at))
            far_sum = multiply_add(far_sum, kernel, load(weights, at + size))
        near[i] += shares[k] * sum_lanes(near_sum)
        far[i] += shares[k] * sum_lanes(far_sum)

    for i in range(len(z)):
        beyond = math.log(total[i]) - levels[1]
        t = min(max(1 + beyond / (levels[1] - levels[0]), 0.0), 1.0)
        factor = math.exp(min(max((1 - t) * near[i] + t * far[i], limits[0]), limits[1]))
        if beyond > 0:
            factor = 1 + (factor - 1) * math.exp(-beyond)
        latent[i] *= factor
        total[i] *= factor
