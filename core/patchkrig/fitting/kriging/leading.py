"""Which term of a sum rules short distances. The regions are shaped in its metric."""

from dataclasses import replace

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.geometry.neighbours import quick_tree
from patchkrig.numerics.parameters import Parameters, correlation

_SAMPLE, _NEIGHBOURS = 200, 32


def with_leading_term(parameters: Parameters, points: Floats) -> Parameters:
    """The term whose covariance falls most from a site's nearest neighbour to its 32nd leads.

    Each term finds neighbours in its own metric. A long term hardly falls among them, and neither
    does a station's constant offset, nor a term so short that it is mere noise.
    """
    if len(parameters.families) == 1:
        return parameters
    falls = []
    for family, metric in zip(parameters.families, parameters.metrics, strict=True):
        mapped = points @ metric.T
        ranks = [2, min(1 + _NEIGHBOURS, len(points))]  # the first is the site itself
        distances = quick_tree(mapped).query(mapped[:: 1 + len(points) // _SAMPLE], ranks)[0]
        near, far = correlation(family, distances**2).mean(axis=0)
        falls.append(near - far)
    return replace(parameters, leading=int(np.argmax(parameters.variances * falls)))
