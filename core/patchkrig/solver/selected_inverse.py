"""Solves and selected inversion with a sparse Cholesky factor, one dense block at a time.

A supernode is a run of columns c that share the rows r below them, and its front is c then r.
With A = LL' and Σ = A⁻¹, Takahashi's recurrence extends Σ from r to the front:

    gain = −(L_rc L_cc⁻¹)'      Σ_cr = gain Σ_rr      Σ_cc = (L_cc L_cc')⁻¹ + Σ_cr gain'

r lies within the front of the supernode that holds r's first row, so fronts are all that is formed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.matrices import submatrix


@dataclass(slots=True)
class _Supernode:
    columns: slice
    front: Ints
    root: Floats  # L_cc⁻¹
    gain: Floats  # (c, r)

    @property
    def below(self) -> Ints:
        return self.front[len(self.root) :]


class SparseFactor:
    """LL' = A[order × order]. Arguments and results are in A's own order."""

    def __init__(self, lower: Any, order: Ints) -> None:
        """`lower` is L by columns, with sorted rows and every entry of its symbolic pattern."""
        self._order, self._place = order, order.argsort()
        self._supernodes = list(_supernodes(lower))
        widths = [len(supernode.root) for supernode in self._supernodes]
        self._owner = np.arange(len(widths)).repeat(widths)
        self.log_determinant = 2 * float(np.log(lower.data[lower.indptr[:-1]]).sum())

    def solve(self, right: Floats) -> tuple[Floats, Floats]:
        """A⁻¹ right, and right' A⁻¹ right."""
        x = right[self._order]
        for node in self._supernodes:
            x[node.below] += node.gain.T @ x[node.columns]
            x[node.columns] = node.root @ x[node.columns]
        quadratic = x.T @ x
        for node in reversed(self._supernodes):
            x[node.columns] = node.root.T @ x[node.columns] + node.gain @ x[node.below]
        return x[self._place], quadratic

    def inverse_submatrices(self, cliques: Sequence[Ints]) -> list[Floats]:
        """A⁻¹[clique × clique] for each set of indices on which A's pattern is dense."""
        blocks = [np.empty((0, 0))] * len(cliques)
        places = [self._place[clique] for clique in cliques]
        wanted, children = self._homes(places), self._homes([s.below for s in self._supernodes])
        stack = [(top, np.empty(0, np.int64), np.empty((0, 0))) for top in children[-1]]
        while stack:
            s, above, known = stack.pop()
            node = self._supernodes[s]
            inverse = _extend(node, submatrix(known, above.searchsorted(node.below)))
            for k in wanted[s]:
                blocks[k] = submatrix(inverse, node.front.searchsorted(places[k]))
            # CHOLMOD puts the heaviest child last. Taking it last too frees this front soonest.
            stack += [(child, node.front, inverse) for child in reversed(children[s])]
        return blocks

    def _homes(self, cliques: Sequence[Ints]) -> list[list[int]]:
        """For each supernode the cliques that begin in its columns, and last the empty ones."""
        homes: list[list[int]] = [[] for _ in range(len(self._supernodes) + 1)]
        for k, clique in enumerate(cliques):
            homes[self._owner[clique.min()] if len(clique) else -1].append(k)
        return homes


def _supernodes(lower: Any) -> Iterator[_Supernode]:
    starts, counts = lower.indptr, np.diff(lower.indptr)
    nested = np.flatnonzero(counts[:-1] == counts[1:] + 1)
    continued = nested[lower.indices[starts[nested] + 1] == nested + 1] + 1
    edges = np.setdiff1d(np.arange(len(starts)), continued).tolist()
    for first, last in pairwise(edges):
        front, c = lower.indices[starts[first] : starts[first + 1]].astype(np.int64), last - first
        panel = np.zeros((c, len(front)))  # [L_cc' L_rc']
        panel[~np.tri(c, len(front), -1, dtype=bool)] = lower.data[starts[first] : starts[last]]
        root = panel[:, :c].T.copy()
        native.invert_lower(root)
        yield _Supernode(slice(first, last), front, root, -root.T @ panel[:, c:])


def _extend(node: _Supernode, below: Floats) -> Floats:
    c, cross = len(node.root), node.gain @ below
    inverse = np.empty((len(node.front),) * 2)
    inverse[c:, c:], inverse[:c, c:], inverse[c:, :c] = below, cross, cross.T
    inverse[:c, :c] = node.root.T @ node.root + cross @ node.gain.T
    return inverse
