"""Which sites the likelihood predicts, and from which others.

A set is a row of neighbours and then their response. A neighbour that is lacking is −1. The points
are in an order like `spread_order`'s.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints, golden_steps
from patchkrig.geometry.neighbours import nearest
from patchkrig.geometry.tree import grow_tree
from patchkrig.system.workers import Threads

_FIRST_SCALE = 64  # the earliest sites count as one scale


def spread_order(points: Floats, rng: np.random.Generator) -> Ints:
    """An order in which any first few points are spread over all of them, more evenly than by luck.

    It steps along the leaves of a tree by the golden ratio, from a random start.
    """
    along_tree = grow_tree(points, np.eye(points.shape[1]), 4)[1]
    return along_tree[np.argsort(golden_steps(len(points), rng.random()))]


def scale_sets(
    points: Floats, metrics: Sequence[Floats], each: int, neighbours: int, threads: Threads
) -> list[tuple[Ints, float]]:
    """Vecchia's sets: a site given its nearest earlier ones, in each of the metrics in turn.

    Early sites are far apart and late ones close, so each doubling of the rank is one scale. Every
    scale gives at most `each` responses, so that the finest does not drown the rest. Returns each
    scale's sets, and how many sites they stand for.
    """
    bounds = [len(points)]
    while bounds[0] > _FIRST_SCALE:
        bounds.insert(0, bounds[0] // 2)

    def sets_of(start: int, stop: int) -> tuple[Ints, float]:
        responses, found = np.arange(start, stop)[-each:], []
        # Enough are asked for to leave the neighbours, once the later sites are dropped.
        enough = round(neighbours * stop / max(responses[0], 1)) + 8
        asked = min(neighbours + len(responses), enough)
        for metric in metrics:
            rows = nearest(points[:stop] @ metric.T, points[responses] @ metric.T, asked)
            found.append(first_where(rows, (rows >= 0) & (rows < responses[:, None]), neighbours))
        return np.column_stack([_in_turns(found), responses]), stop - start

    scales = list(pairwise([0, *bounds]))[::-1]  # the costliest first
    return list(threads.map(sets_of, *zip(*scales, strict=True)))


def _in_turns(choices: list[Ints]) -> Ints:
    """From each of these (R, m) in turn, the next entry of a row, until m distinct ones are had."""
    if len(choices) == 1:
        return choices[0]
    rows = np.stack(choices, axis=2).reshape(len(choices[0]), -1)
    order = np.argsort(rows, axis=1, kind="stable")
    new = np.diff(np.take_along_axis(rows, order, axis=1), axis=1, prepend=-1) > 0
    first = np.empty_like(new)
    np.put_along_axis(first, order, new, axis=1)
    return first_where(rows, first, choices[0].shape[1])


def first_where(rows: Ints, wanted: Bools, count: int) -> Ints:
    """The first wanted entries of each row, and −1 for any that it lacks."""
    order = np.argsort(~wanted, axis=1, kind="stable")[:, :count]
    return np.take_along_axis(np.where(wanted, rows, -1), order, axis=1)
