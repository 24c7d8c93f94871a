"""The distinct places of a joint query. `native/joint/places.hpp` says what v, g and δ are."""

from typing import NamedTuple

import numpy as np

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.joint.source import Located

ALL_TERMS = -1


class Places(NamedTuple):
    """Distinct places, each of which is observed, asked about, or both."""

    points: Floats  # (n, D)
    stretch: Floats  # (n,) the local kernel's factor on distances
    term: Ints  # (n,) the one term of the kernel whose value this is, or ALL_TERMS
    precision: Floats  # (n,) of what was observed there, or 0
    design: Floats  # (n, p) the trend's columns of what was observed
    queries: Ints  # those at place i are queries[starts[i]:starts[i + 1]]
    starts: Ints  # (n + 1,)


def merge_places(observed: Located, error_variance: Floats, queries: Located) -> Places:
    """The distinct places, sorted so that the queries' order has no effect."""
    points, n = np.vstack([observed.points, queries.points]), len(observed.points)
    order = np.lexsort(points.T)
    new = np.append(True, np.diff(points[order], axis=0).any(axis=1))
    owners, first = np.empty(len(points), np.int64), order[new]
    owners[order] = new.cumsum() - 1

    precision = np.bincount(owners[:n], 1 / error_variance, len(first)).astype(np.float64)
    design = np.zeros((len(first), observed.design.shape[1]))
    shares = 1 / (error_variance * precision[owners[:n]])
    np.add.at(design, owners[:n], observed.design * shares[:, None])
    stretch = np.concatenate([observed.stretch, queries.stretch])[first]
    by_place = np.argsort(owners[n:], kind="stable")
    starts = run_bounds(np.bincount(owners[n:], minlength=len(first)))
    term = np.full(len(first), ALL_TERMS)
    return Places(points[first], stretch, term, precision, design, by_place, starts)
