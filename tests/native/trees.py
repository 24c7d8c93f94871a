"""Random trees, and what follows from each node's whole path."""

from typing import NamedTuple

import numpy as np

from native.checks import bounds_of, ints
from patchkrig.geometry.tree import Tree


def random_tree(regions, d, rng, r=None):
    """An uneven one, each of whose regions meets the cube from −2 to 2."""
    frame = np.eye(r or d, d) + rng.uniform(-0.3, 0.3, (r or d, d))
    normals, offsets, children = [], [], []

    def grow(z, first):
        if len(z) == 1:
            return ~first
        cut, lower, normal = len(offsets), rng.integers(1, len(z)), rng.normal(size=len(frame))
        normal /= np.linalg.norm(normal)
        z = z[np.argsort(z @ normal)]
        normals.append(normal)
        offsets.append((z[lower - 1] + z[lower]) @ normal / 2)
        children.append(None)
        children[cut] = grow(z[:lower], first), grow(z[lower:], first + lower)
        return cut

    grow(rng.uniform(-2, 2, (regions, d)) @ frame.T, 0)
    normals = np.reshape(normals, (-1, len(frame)))
    return Tree(frame, normals, np.array(offsets), ints(*children).reshape(-1, 2))


def paths(tree):
    """For each node in preorder, the cuts above it, each with −1 for its lower side or else 1."""

    def below(node, path):
        yield node, path
        if node >= 0:
            yield from below(tree.children[node, 0], path | {node: -1})
            yield from below(tree.children[node, 1], path | {node: 1})

    return dict(below(0 if tree.regions > 1 else ~0, {}))


def depths(tree, path, z):
    """(points, cuts of the path): the distance into the path's side of each."""
    cuts = list(path)
    return (z @ tree.normals[cuts].T - tree.offsets[cuts]) * list(path.values())


def regions_of(tree, z):
    every = paths(tree)
    holds = [(depths(tree, every[~k], z) > 0).all(axis=1) for k in range(tree.regions)]
    return np.argmax(holds, axis=0)


def shares_of(router, points):
    """(regions, points)"""
    tree, every, weights = router.tree, paths(router.tree), []
    for k, width in enumerate(router.widths):
        t = np.clip(0.5 + depths(tree, every[~k], points @ tree.frame.T) / (2 * width), 0, 1)
        weights.append((3 * t**2 - 2 * t**3).prod(axis=1))
    return weights / np.sum(weights, axis=0)


def random_stitches(tree, counts, rng):
    """So many on each cut: where each cut's stitches start, and the regions on either side."""
    every = paths(tree)

    def any_region(cut, side):
        return rng.choice([k for k in range(tree.regions) if every[~k].get(cut) == side])

    pairs = [
        [any_region(cut, -1), any_region(cut, 1)] for cut in np.repeat(range(len(counts)), counts)
    ]
    return bounds_of(counts), ints(*pairs).reshape(-1, 2)


class Fronts(NamedTuple):
    spans: np.ndarray
    rims: np.ndarray
    starts: np.ndarray
    positions: np.ndarray


def fronts_of(tree, cut_starts, pairs):
    """The nodes' fronts, and the stitch at each entry. A rim's have just one region in the node."""
    every, fronts, spans, rims, positions = paths(tree), {}, [], [], []
    for node, path in every.items():
        subtree = [other for other in every if other == node or node in every[other]]
        rim = np.flatnonzero(np.isin(~pairs, subtree).sum(axis=1) == 1).tolist()
        own = range(cut_starts[node], cut_starts[node + 1]) if node >= 0 else []
        fronts[node] = [*rim, *own]
        spans.append(len(subtree))
        rims.append(len(rim))
        positions += [fronts[max(path)].index(stitch) for stitch in rim] + [-1] * len(own)
    starts = bounds_of(map(len, fronts.values()))
    stitches = ints(*(stitch for front in fronts.values() for stitch in front))
    return Fronts(ints(*spans), ints(*rims), starts, ints(*positions)), stitches
