"""Recognising groups of sites: near-duplicates, the records of stations, and lines."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.neighbours import nearest, quick_tree
from patchkrig.geometry.tree import grow_tree

_PLACE = 2.0**-12  # rows this close in standardised space are at one place
_MOST_COORDINATES = 10  # in which stations are looked for
_RECORD = 5  # rows that make a place a station
_SHORTEST_LINE = 10
_SMALL_CELL = 24  # sites
_PARALLEL = 0.7  # the share of the steps to the nearest sites that one direction must hold


def find_stations(z: Floats, candidates: list[int], told: bool) -> tuple[int | None, Ints | None]:
    """The coordinate along which most rows form records at shared places, and those places.

    If the user has `told` us that there are stations, records of any length will do.
    """
    n, dimensions = z.shape
    found: tuple[int | None, Ints | None] = None, None
    fewest = n
    for j in candidates if dimensions > 1 and (told or dimensions <= _MOST_COORDINATES) else []:
        places = cluster(np.delete(z, j, axis=1), _PLACE)
        rows = np.bincount(places)
        recorded = rows[rows >= (2 if told else _RECORD)].sum() >= n / 2
        # With two inputs the rows of any grid share places, so the records must be long too.
        long = dimensions > 2 or n >= 4 * len(rows) ** 2
        if recorded and (long or told) and 2 <= len(rows) < fewest:
            found, fewest = (j, places), len(rows)
    return found


def find_lines(points: Floats, largest: float, told: bool) -> Ints | None:
    """A label for each line, drill hole or cluster, if most points lie in such islands.

    An island counts if it has at most `largest` points. If the user has `told` us that there are
    lines, any two islands will do.
    """
    n, dimensions = points.shape
    if not told and (not 2 <= dimensions <= 4 or n < 100):
        return None
    tree = quick_tree(points)
    link = 1.5 * np.median(tree.query(points[:: 1 + n // 500], [5])[0])  # itself, and four more
    nearest = tree.query(points, 7, distance_upper_bound=link)[1]
    ends = np.nonzero(nearest < n)[0], nearest[nearest < n]
    labels: Ints = connected_components(coo_array((np.ones(len(ends[0])), ends), (n, n)))[1]
    sizes = np.bincount(labels)
    lines = sizes >= _SHORTEST_LINE
    found = lines.sum() >= 2 if told else np.mean((lines & (sizes <= largest))[labels]) > 0.7
    return labels if found else None


def line_metric(points: Floats, length: float) -> Floats | None:
    """If most points' nearest neighbours lie in one direction, a metric that is thin across it.

    It is lower triangular, and its length scale along the lines is `length`.
    """
    n, dimensions = points.shape
    if not 2 <= dimensions <= 3 or n < 2 * _SHORTEST_LINE:
        return None
    sample = points[:: 1 + n // 200]
    steps = (points[nearest(points, sample, 5)[:, 1:]] - sample[:, None]).reshape(-1, dimensions)
    spacings = np.linalg.norm(steps, axis=1, keepdims=True) + 1e-12
    shares, directions = np.linalg.eigh((steps / spacings).T @ (steps / spacings) / len(steps))
    if shares[-1] < _PARALLEL:
        return None
    scales = np.append(np.full(dimensions - 1, 2 * np.median(spacings)), length)
    square = directions / scales**2 @ directions.T
    return np.ascontiguousarray(np.linalg.cholesky(square[::-1, ::-1])[::-1, ::-1].T)


def cell_sizes(sites: int) -> tuple[int, int]:
    """The sites in a small cell, and in a large one."""
    return max(1, min(sites // 16, _SMALL_CELL)), max(sites // 120, min(sites // 24, 128))


def cells(points: Floats, size: int) -> Ints:
    """Each point's leaf in a tree with leaves of at most `size`."""
    _, order, bounds = grow_tree(points, np.eye(points.shape[1]), size)
    labels = np.empty(len(points), np.int64)
    labels[order] = np.arange(len(bounds) - 1).repeat(np.diff(bounds))
    return labels


def in_order_met(labels: Ints) -> Ints:
    """The labels renumbered from 0, in the order in which they first appear."""
    _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


def cluster(points: Floats, width: float) -> Ints:
    """Labels from 0 for the points that share a cell of a grid, or of that grid shifted by half.

    The second grid joins what a wall of the first has parted.
    """
    first, labels = _labelled(_cell_hashes(points, width, 0.25))
    return _labelled(_cell_hashes(points, width, 0.75)[first])[1][labels]


def _labelled(hashes: Ints) -> tuple[Ints, Ints]:
    """A point of each occupied cell, and each point's cell."""
    return np.unique(hashes, return_index=True, return_inverse=True)[1:]


def _cell_hashes(points: Floats, width: float, shift: float) -> Ints:
    """A number for each point's cell, in a grid that is shifted by this share of a cell."""
    multipliers = np.random.default_rng(0).integers(1 << 62, size=points.shape[1:]) * 2 + 1
    hashes = np.zeros(len(points), np.int64)
    for j, column in enumerate(points.T):
        hashes += np.floor(column / width + shift).astype(np.int64) * multipliers[j]
    return hashes
