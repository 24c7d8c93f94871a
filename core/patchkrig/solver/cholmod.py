"""The stitches' system as one sparse matrix, which CHOLMOD orders and factorises."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import chain, starmap
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import MissingExtraError, require
from patchkrig.geometry.patchwork import Node, Region, walk
from patchkrig.numerics.lapack import NotPositiveDefiniteError
from patchkrig.solver.posterior import Potential, Prior, Tick, Visitor, no_tick, potential
from patchkrig.solver.selected_inverse import SparseFactor
from patchkrig.solver.sweep import KEEP_SITES
from patchkrig.workers import SERIAL, Threads

T = TypeVar("T")

_BATCHES = 64  # a task for each small node would cost more than the node

# From benchmarks/solvers.py. Past KEEP_SITES the tree sweep factorises each region twice to
# save memory. CHOLMOD does it once, which repays its assembly only if the matrix is very sparse.
_ENTRIES_A_SITE = 1
_NESTED_BYTES, _PAPER_BYTES = 24, 8  # of peak memory, for each entry


class Cholmod:
    """A Posterior. `tick` hears of the sites done, once in assembly and once in a visit."""

    def __init__(
        self,
        root: Node,
        prior: Prior,
        threads: Threads = SERIAL,
        tick: Tick = no_tick,
    ) -> None:
        self._threads, self._tick = threads, tick
        self._nodes = [node for node in walk(root) if prior.nested or isinstance(node, Region)]
        self._cliques = [node.stitches for node in self._nodes]
        columns = next(n for n in self._nodes if isinstance(n, Region)).sites.values.shape[1]
        size = 1 + max(clique.max(initial=-1) for clique in self._cliques)

        triangles, shift = [], np.zeros((size, columns))
        gram, log_scale = np.zeros((columns, columns)), 0.0
        for node, part in self._map(partial(potential, prior, columns=columns)):
            on_front = part.matrix[columns:]
            triangles.append(on_front[:, columns:][np.tri(len(on_front), dtype=bool)])
            shift[node.stitches] -= on_front[:, :columns]
            gram += part.matrix[:columns, :columns]
            log_scale += part.log_scale
        self._factor = factorise(assemble(self._cliques, triangles, size))
        self._mean, explained = self._factor.solve(shift)
        log_scale -= 0.5 * self._factor.log_determinant
        self.evidence = Potential(gram - explained, log_scale)

    def visit(self, visitor: Visitor[T]) -> Iterator[T]:
        means = (self._mean[clique] for clique in self._cliques)
        visited = self._map(visitor, means, self._factor.inverse_submatrices(self._cliques))
        return (result for _, result in visited if result is not None)

    def _map(self, function: Callable[..., T], *arguments: Any) -> Iterator[tuple[Node, T]]:
        calls = list(zip(self._nodes, *arguments, strict=True))
        step = len(calls) // _BATCHES + 1
        batches = (calls[start : start + step] for start in range(0, len(calls), step))
        results = self._threads.map(lambda batch: list(starmap(function, batch)), batches)
        for node, result in zip(self._nodes, chain.from_iterable(results), strict=True):
            yield node, result
            if isinstance(node, Region):
                self._tick(node.size)


def assemble(cliques: Sequence[Ints], triangles: Sequence[Floats], size: int) -> Any:
    """The sum of dense blocks, each the rows of a lower triangle on ascending indices.

    Zeros are kept: selected inversion gives only what is in the pattern.
    """
    from scipy.sparse import csc_matrix

    rows, columns = [], []
    for clique in (clique.astype(np.int32) for clique in cliques):
        n = len(clique)
        rows.append(clique.repeat(np.arange(1, n + 1)))
        columns.append(np.broadcast_to(clique, (n, n))[np.tri(n, dtype=bool)])
    places = np.concatenate(rows), np.concatenate(columns)
    return csc_matrix((np.concatenate(triangles), places), shape=(size, size))


def factorise(lower: Any) -> SparseFactor:
    """From the lower triangle of a positive definite matrix, by columns."""
    if not lower.shape[0]:
        return SparseFactor(lower, np.empty(0, np.int64))
    cholmod = library()
    try:
        with _blas().limit(limits=1):
            if hasattr(cholmod, "cho_factor"):  # 0.5, whose `L` would drop the pattern's zeros
                factor = cholmod.cho_factor(lower, lower=True, supernodal_mode="supernodal")
                triangle, order = factor.factor, factor.perm
            else:
                factor = cholmod.cholesky(lower, mode="supernodal")
                triangle, order = factor.L(), factor.P()
    except cholmod.CholmodNotPositiveDefiniteError:
        raise NotPositiveDefiniteError from None
    if not np.isfinite(triangle.data[triangle.indptr[:-1]]).all():
        raise NotPositiveDefiniteError
    return SparseFactor(triangle, order.astype(np.int64))


def is_faster(root: Node, prior: Prior) -> bool:
    """Whether CHOLMOD is installed, and should beat the tree sweep."""
    if prior.nested or root.size <= KEEP_SITES or _entries(root) > _ENTRIES_A_SITE * root.size:
        return False
    try:
        library()
    except MissingExtraError:
        return False
    return True


def peak_bytes(root: Node, prior: Prior) -> int:
    """An estimate. Unlike the tree sweep, this solver holds the whole system at once."""
    return _entries(root) * (_NESTED_BYTES if prior.nested else _PAPER_BYTES)


def _entries(root: Node) -> int:
    return sum(len(node.front) ** 2 for node in walk(root))


def library() -> ModuleType:
    return require("sksparse.cholmod", "cholmod", "solver='cholmod'")


@cache
def _blas() -> Any:
    """CHOLMOD brings a BLAS of its own, which `one_thread` was made too early to know."""
    return ThreadpoolController().select(user_api="blas")
