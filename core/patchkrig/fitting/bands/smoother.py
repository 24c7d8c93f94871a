"""Smoothing the size of residuals over space.

Sites are gathered in cells, and each cell's value is the log of its mean squared standardised
residual. A second Gaussian process smooths those values. It has a tree of its own, each of whose
regions solves for its cells and the cells nearest to them.
"""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.geometry.halo import find_halos
from patchkrig.geometry.tree import Tree, grow_tree, region_radii, to_frame
from patchkrig.system.workers import Threads

_OWN, _HALO = 24, 24  # cells in a region, at most; their sum is whole vectors
_BLEND = 0.3
_SAMPLED = 24  # regions on which the range and the noise are chosen
_RANGES = 0.125 * 2.0 ** np.arange(7)  # as multiples of a region's radius
_NOISES = 0.01 * 2.0 ** np.arange(11)  # as multiples of the variance


@dataclass(frozen=True)
class Smoothed:
    """Linear in the values, so it is given for two columns: the values, and a constant 1."""

    weights: Floats  # (regions, J, 2) of the kernel at each region's cells
    left_out: Floats  # (cells, 2) at each cell, from the others


class Smoother:
    """For (cells, r) centres, and several kinds of values, as (kinds, cells), with one range."""

    def __init__(self, centres: Floats, values: Floats, threads: Threads) -> None:
        tree, order, bounds = grow_tree(centres, np.eye(centres.shape[1]), _OWN)
        z = to_frame(tree.frame, centres[order])
        self._cells, self._used, self._own = _neighbourhoods(z, order, bounds, threads)
        self._z = to_frame(tree.frame, centres)[self._cells]  # (regions, J, r)
        radii = region_radii(z, bounds)
        self._range, self._noises = self._choose(values, float(np.median(radii)) or 1.0)
        self._tree, self.widths = tree, _BLEND * radii / self._range
        self.centres = np.ascontiguousarray(self._z.transpose(0, 2, 1)) / self._range
        self._values = values

    def tree(self, frame: Floats) -> Tree:
        """In units of the range, for points that this frame maps to the centres' space."""
        tree, unit = self._tree, self._range
        return Tree(tree.frame @ frame / unit, tree.normals, tree.offsets / unit, tree.children)

    def smooth(self, kind: int) -> Smoothed:
        """With K the kernel plus noise and v the values: K⁻¹v, and v_i − (K⁻¹v)_i / K⁻¹_ii."""
        values = self._values[kind]
        columns = np.stack([values, np.ones_like(values)], axis=1)[self._cells]
        columns *= self._used[:, :, None]
        noise = self._noises[kind] * np.eye(self._cells.shape[1])
        inverse = np.linalg.inv(self._kernel(slice(None), self._range) + noise)
        weights, left_out = inverse @ columns, np.empty((len(values), 2))
        predicted = columns - weights / inverse.diagonal(axis1=1, axis2=2)[:, :, None]
        left_out[self._cells[self._own]] = predicted[self._own]
        return Smoothed(weights, left_out)

    def _kernel(self, regions: slice, length: float) -> Floats:
        """Cauchy's, (regions, J, J), with zeros for the places that pad a region."""
        z, used = self._z[regions] / length, self._used[regions]
        z = z - z[:, :1]
        squares = (z * z).sum(axis=2)
        r2 = np.maximum(squares[:, :, None] + squares[:, None] - 2 * z @ z.mT, 0)
        return np.asarray(used[:, :, None] * used[:, None] / (1 + r2))

    def _choose(self, values: Floats, radius: float) -> tuple[float, Floats]:
        """The range, and each kind's noise, that best predict a cell from the others."""
        regions = slice(None, None, 1 + len(self._cells) // _SAMPLED)
        given = values.T[self._cells[regions]] * self._used[regions, :, None]  # (n, J, kinds)
        own, errors = self._own[regions], []
        for length in radius * _RANGES:
            spectrum, vectors = np.linalg.eigh(self._kernel(regions, length))
            gains = 1 / (spectrum[:, :, None] + _NOISES)  # (n, J, noises)
            diagonal, turned = vectors**2 @ gains, vectors.mT @ given
            residuals = [
                vectors @ (gains * kind[:, :, None]) / diagonal
                for kind in np.moveaxis(turned, 2, 0)
            ]
            errors.append([(kind[own] ** 2).mean(axis=0) for kind in residuals])
        losses = np.log(np.maximum(errors, 1e-300))  # (ranges, kinds, noises)
        best = int(losses.min(axis=2).sum(axis=1).argmin())
        return radius * _RANGES[best], _NOISES[losses[best].argmin(axis=1)]


def _neighbourhoods(
    z: Floats, order: Ints, bounds: Ints, threads: Threads
) -> tuple[Ints, Bools, Bools]:
    """Each region's J cells, which of those places are used, and which hold its own cells."""
    count, size = len(bounds) - 1, _OWN + _HALO
    cells = np.zeros((count, size), np.int64)
    used, own = np.zeros((2, count, size), dtype=bool)
    halos = find_halos(z, bounds, size, range(count), threads, candidates=8 * size)
    for k, halo in enumerate(halos):
        rows = np.concatenate([np.arange(bounds[k], bounds[k + 1]), halo])[:size]
        cells[k], cells[k, : len(rows)] = order[rows[0]], order[rows]
        used[k, : len(rows)], own[k, : bounds[k + 1] - bounds[k]] = True, True
    return cells, used, own
