"""The stitches' system as one sparse matrix, which CHOLMOD orders and factorises."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import pairwise
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import MissingExtraError, require
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.solver.posterior import (
    CALL_WORK,
    Potential,
    Prior,
    Progress,
    Visitor,
    no_progress,
    node_work,
    potentials,
    room_for_moments,
)
from patchkrig.solver.selected_inverse import SparseFactor
from patchkrig.solver.sweep import KEEP_SITES
from patchkrig.system.workers import SERIAL, Threads

T = TypeVar("T")

_RUNS = 16  # of nodes, at least, which the threads share out

# From benchmarks/solvers.py. Past KEEP_SITES the tree sweep factorises each region twice to
# save memory. CHOLMOD does it once, which repays its assembly only if the matrix is very sparse.
_ENTRIES_A_SITE = 1
_NESTED_BYTES, _PAPER_BYTES = 24, 8  # of peak memory, for each entry


class Cholmod:
    """A Posterior. `progress` hears of the sites done, once in assembly and once in a visit."""

    def __init__(
        self,
        nodes: Nodes,
        prior: Prior,
        threads: Threads = SERIAL,
        progress: Progress = no_progress,
    ) -> None:
        self._threads, self._progress, self._runs = threads, progress, _runs(nodes)
        # For each node, the stitches that its potential couples. The paper's cuts have none.
        self._cliques = np.split(nodes.stitches, nodes.starts[1:-1])
        if not prior.nested:
            for cut in np.flatnonzero(nodes.numbers < 0):
                self._cliques[cut] = nodes.stitches[:0]
        q, size = nodes.columns, 1 + nodes.stitches.max(initial=-1)

        triangles, shift = [], np.zeros((size, q))
        gram, log_scale = np.zeros((q, q)), 0.0
        for run, (matrices, log_scales) in self._map(partial(potentials, prior)):
            for k, order in enumerate((q + run.fronts).tolist()):
                clique, matrix = self._cliques[run.first + k], matrices.at(k, order, order)
                on_front = matrix[q : q + len(clique), : q + len(clique)]
                triangles.append(on_front[:, q:][np.tri(len(clique), dtype=bool)])
                shift[clique] -= on_front[:, :q]
                gram += matrix[:q, :q]
            log_scale += float(log_scales.sum())
        self._factor = factorise(sum_cliques(self._cliques, triangles, size))
        self._mean, explained = self._factor.solve(shift)
        log_scale -= 0.5 * self._factor.log_determinant
        self.evidence = Potential(gram - explained, log_scale)

    def visit(self, visitor: Visitor[T]) -> Iterator[T]:
        covariances = self._factor.inverse_submatrices(self._cliques)

        def visit_run(run: Nodes) -> T | None:
            moments = room_for_moments(run)
            for k, node in enumerate(range(run.first, run.first + len(run))):
                if len(clique := self._cliques[node]):
                    moments.flat(k)[:] = np.hstack([self._mean[clique], covariances[node]]).ravel()
            return visitor(run, moments)

        return (result for _, result in self._map(visit_run) if result is not None)

    def _map(self, function: Callable[[Nodes], T]) -> Iterator[tuple[Nodes, T]]:
        for run, result in zip(self._runs, self._threads.map(function, self._runs), strict=True):
            yield run, result
            self._progress(len(run.own.sites))


def _runs(nodes: Nodes) -> list[Nodes]:
    """Runs of about equal work, each for one native call."""
    done = node_work(nodes).cumsum()
    shares = done // min(done[-1] // _RUNS + 1, CALL_WORK)
    bounds = [*np.flatnonzero(np.diff(shares, prepend=-1)).tolist(), len(nodes)]
    return [nodes.part(start, stop) for start, stop in pairwise(bounds)]


def sum_cliques(cliques: Sequence[Ints], triangles: Sequence[Floats], size: int) -> Any:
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


def is_faster(nodes: Nodes, prior: Prior) -> bool:
    """Whether CHOLMOD is installed, and should beat the tree sweep."""
    sites = len(nodes.own.sites)
    if prior.nested or sites <= KEEP_SITES or _entries(nodes) > _ENTRIES_A_SITE * sites:
        return False
    try:
        library()
    except MissingExtraError:
        return False
    return True


def peak_bytes(nodes: Nodes, prior: Prior) -> int:
    """An estimate. Unlike the tree sweep, this solver holds the whole system at once."""
    return _entries(nodes) * (_NESTED_BYTES if prior.nested else _PAPER_BYTES)


def _entries(nodes: Nodes) -> int:
    return int((nodes.fronts**2).sum())


def library() -> ModuleType:
    return require("sksparse.cholmod", "cholmod", "solver='cholmod'")


@cache
def _blas() -> Any:
    """CHOLMOD brings a BLAS of its own, which `one_thread` was made too early to know."""
    return ThreadpoolController().select(user_api="blas")
