"""The observations that bear on some queries, found without reading the rest of the model."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.geometry.tree import Tree, to_frame
from patchkrig.joint.dissection import THINNING, nearest
from patchkrig.joint.source import Located, Source
from patchkrig.joint.terms import unlike_metrics
from patchkrig.system.ticks import Tick

_NEAREST = 128  # observations kept for a query
_PER_AVERAGED = 32  # or if more, so many for each observation that its prediction averages
_MORE_EACH, _MORE_IN_ALL = 512, 16_000  # above two dimensions, so many each within this total
_NEAREST_THINNED = 32  # kept among every 8th, 64th, ... observation too, which surround a gap
_LANDMARKS = 16  # among a query's nearest observations; each landmark gets two probes
_SURVEYED = 48  # the neighbours that show how dense the data are; any region has about so many
_BATCH = 1 << 20  # neighbours, or pairs of a query and a region, held at a time


def nearby_observations(
    source: Source, points: Floats, variance: Floats, tick: Tick
) -> tuple[Located, Floats]:
    """The observations nearest to any of the points, and their error variances.

    Farther ones are screened by these. Noise weakens that, so more are taken where the points'
    latent `variance` shows that a prediction averages many observations.
    """
    tree = source.tree
    z, homes = to_frame(tree.frame, points), np.unique(tree.locate(points))
    observed, error_variance = source.observed(homes)
    # With a query in every region, all may add little to its cost, or be among the nearest anyway.
    if len(homes) == tree.regions and len(error_variance) <= max(len(z), _NEAREST * len(homes)):
        return observed, error_variance
    seen, dimensions = to_frame(tree.frame, observed.points), z.shape[1]
    averaged = np.median(error_variance) / max(np.quantile(variance, 0.1), source.parameters.floor)
    count = int(max(_NEAREST, min(_PER_AVERAGED * averaged, 100_000)))
    probes = _probes(z, seen[:: count // _LANDMARKS], source.cores, tick)
    if dimensions > 2:  # where the nearest screen the rest less well
        count = max(count, min(_MORE_EACH, _MORE_IN_ALL // len(probes)))

    surveyed = min(_SURVEYED, len(seen))
    first, last = nearest(KDTree(seen), probes, [1, surveyed], source.cores, tick)[0].T
    across_gap = np.minimum(2 * first, 2.0)  # the frame's unit is a length scale
    radii = first + across_gap + (last - first) * (count / surveyed) ** (1 / dimensions)
    regions = np.union1d(homes, _regions_within(tree, probes, radii))
    if len(regions) > len(homes):
        observed, error_variance = source.observed(regions)
    kept = _nearest(to_frame(tree.frame, observed.points), probes, count, source.cores, tick)
    return observed[kept], error_variance[kept]


def pooled(source: Source, observed: Located, error_variance: Floats, width: float) -> Located:
    """The observations of each cell so many length scales wide, moved to their weighted middle.

    They then count as one place. That is a superobservation, which serves at much wider scales.
    """
    parameters = source.parameters
    metrics = np.vstack([parameters.metrics[parameters.leading], *unlike_metrics(parameters)])
    corners = np.floor(observed.points @ metrics.T / width)
    order, cells = np.lexsort(corners.T), np.empty(len(corners), np.int64)
    cells[order] = np.append(0, np.diff(corners[order], axis=0).any(axis=1).cumsum())
    sums = np.column_stack([np.bincount(cells, x / error_variance) for x in observed.points.T])
    middles = sums / np.bincount(cells, 1 / error_variance)[:, None]
    return replace(observed, points=middles[cells])


def _probes(z: Floats, landmarks: Floats, cores: int, tick: Tick) -> Floats:
    """A few queries that stand for all: each landmark's nearest and farthest of those around it."""
    distances, landmark = nearest(KDTree(landmarks), z, 1, cores, tick)
    order = np.lexsort([*z.T, distances, landmark])
    changes = np.diff(landmark[order], prepend=-1, append=-1) != 0
    return np.asarray(z[order[changes[:-1] | changes[1:]]])


def _regions_within(tree: Tree, centres: Floats, radii: Floats) -> Ints:
    """The regions that any of some balls may reach."""
    reached = np.zeros(tree.regions, np.bool_)
    step = max(_BATCH // tree.regions, 64)
    for start in range(0, len(centres) if tree.regions > 1 else 0, step):
        balls = np.arange(start, min(start + step, len(centres)))
        nodes = np.zeros(len(balls), np.int64)
        while len(balls):
            heights = np.vecdot(centres[balls], tree.normals[nodes]) - tree.offsets[nodes]
            sides = np.column_stack([heights <= radii[balls], heights > -radii[balls]])
            balls, nodes = balls[sides.nonzero()[0]], tree.children[nodes][sides]
            reached[~nodes[nodes < 0]] = True  # the tree names region k as ~k
            balls, nodes = balls[nodes >= 0], nodes[nodes >= 0]
    return np.flatnonzero(reached)


def _nearest(seen: Floats, probes: Floats, count: int, cores: int, tick: Tick) -> Bools:
    """Which observations are among a probe's nearest, of them all or of ever fewer."""
    kept, rows = np.zeros(len(seen), np.bool_), np.arange(len(seen))
    while len(rows) > count:
        index, step = KDTree(seen[rows]), _BATCH // count
        for start in range(0, len(probes), step):
            kept[rows[nearest(index, probes[start : start + step], count, cores, tick)[1]]] = True
        rows, count = rows[::THINNING], _NEAREST_THINNED
    kept[rows] = True
    return kept
