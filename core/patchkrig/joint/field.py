"""The joint distribution of the prediction errors at some queries, each scaled to a variance of 1.

The errors are a linear map T of independent normals, made of the conditionals of a dissection.
Draws apply T going down the tree, and the variance of a weighted sum w is |T'w|², going up.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.geometry.tree import principal_frame
from patchkrig.joint.conditionals import Climb, Conditional, Postponed
from patchkrig.joint.dissection import Part, choose_linking, dissect
from patchkrig.joint.nearby import nearby_observations, pooled
from patchkrig.joint.places import merge_places
from patchkrig.joint.source import Source
from patchkrig.joint.terms import unlike_metrics, with_twins
from patchkrig.numerics import native
from patchkrig.numerics.blas import one_thread
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.system.ticks import Tick
from patchkrig.system.workers import Threads

T = TypeVar("T")
Node = Conditional | Postponed
Block = tuple[Ints, Floats]  # some rows or columns of a matrix, by number, and their values

# As shares of the kernel's variance, tried in turn. Under about 1e-10, a smooth kernel's gains
# amplify the rounding of the variances from one level of the tree to the next.
_JITTERS = (1e-9, 1e-7, 1e-5, 1e-3)
_KEPT_POINTS = 300_000  # with more, conditionals are computed twice rather than kept
_PIECE_POINTS = 60_000
_NO_CHILD = np.empty(0, np.int64), np.empty((0, 0))
_QUERIES_AT_ONCE = 4_096  # one place may hold any number, which differ in their covariates


@dataclass(frozen=True)
class _Step:
    """A conditional met on the way down, and the queries at its own places."""

    conditional: Conditional
    queries: Ints
    rows: Ints  # of each query, in the conditional's `own`
    sd: Floats  # of each query's error


class ErrorField:
    """The correlation of the errors at some queries. `with_errors` makes one."""

    def __init__(self, climb: Climb, top: Part, design: Floats, trend_covariance: Floats) -> None:
        """Query i has the trend columns design[i]."""
        self._climb, self._design, self._trend_covariance = climb, design, trend_covariance
        self._spread = native.descend.given(climb.field, design)
        spread, axes = np.linalg.eigh(trend_covariance)
        self._trend_root: Floats = axes * np.sqrt(spread.clip(0))
        self._top = climb.conditional(top)

    def draws(self, n: int, rng: np.random.Generator) -> Iterator[Block]:
        """Some of the queries at a time, and their errors in `n` draws: (queries, n)."""
        trend = self._trend_root @ rng.standard_normal((len(self._trend_root), n))
        return self._descend(self._all_steps(), trend, rng)

    def loadings(self, weights: sparse.csr_array) -> Iterator[Block]:
        """T'·weights, for weights of shape (queries, sums), some of its rows at a time.

        A block holds only the columns that can be other than zero, and comes with their numbers.
        """
        sums, on_trend = yield from self._ascend(self._all_steps(), weights)
        yield sums, self._trend_root.T @ on_trend

    def _descend(
        self, steps: Iterator[_Step], v: Floats, rng: np.random.Generator
    ) -> Iterator[Block]:
        """The draws in and below the next part, from those of its v: (p + rim, n)."""
        step = next(steps)
        node, trend = step.conditional, v[: len(self._trend_root)]
        own = node.root @ rng.standard_normal((len(node.own), v.shape[1]))
        own += node.gain @ v
        for start in range(0, len(step.queries), _QUERIES_AT_ONCE):
            some = slice(start, start + _QUERIES_AT_ONCE)
            errors = np.dot(self._design[step.queries[some]], trend)
            errors += own[step.rows[some]]
            errors *= 1 / step.sd[some, None]
            yield step.queries[some], errors
        front = np.concatenate([v, own]) if node.children else v
        for _, rim in node.children:
            yield from self._descend(steps, front[rim], rng)

    def _ascend(
        self, steps: Iterator[_Step], weights: sparse.csr_array
    ) -> Generator[Block, None, Block]:
        """Yields the loadings in and below the next part, and returns the weights on its v."""
        step = next(steps)
        node, p, below = step.conditional, len(self._trend_root), []
        v = node.gain.shape[1]
        for _, rim in node.children:
            passed_up = yield from self._ascend(steps, weights)
            below.append((rim, *passed_up))
        here = weights[step.queries]
        sums = np.unique(np.concatenate([here.indices, *(columns for _, columns, _ in below)]))
        front = np.zeros((v + len(node.own), len(sums)))  # the weights on [v; g[own]]
        for rim, columns, values in below:
            front[np.ix_(rim, np.searchsorted(sums, columns))] += values
        query = np.repeat(np.arange(len(step.queries)), np.diff(here.indptr))
        scaled, columns = here.data / step.sd[query], np.searchsorted(sums, here.indices)
        np.add.at(front, (v + step.rows[query], columns), scaled)
        np.add.at(front[:p].T, columns, self._design[step.queries[query]] * scaled[:, None])
        yield sums, node.root.T @ front[v:]
        return sums, front[:v] + node.gain.T @ front[v:]

    def _all_steps(self) -> Iterator[_Step]:
        """They depend on no draw or weight, so another thread can work them out ahead."""
        for step in self._climb.threads.ahead(self._steps(self._top, self._trend_covariance)):
            self._climb.tick()
            yield step

    def _steps(self, node: Node, covariance: Floats) -> Iterator[_Step]:
        """A part's step, and then those below it, from the covariance of its v."""
        if isinstance(node, Postponed):
            node = self._climb.conditional(node.part)
        rims = [rim for _, rim in node.children]
        below = [(rim, np.empty((len(rim), len(rim)))) for rim in rims]
        queries, rows = np.empty((2, node.queries), np.int64)
        asked = queries, rows, np.empty(node.queries)
        self._spread(node, covariance, *(*below, _NO_CHILD, _NO_CHILD)[:2], asked)
        yield _Step(node, *asked)
        for (child, _), (_, inner) in zip(node.children, below, strict=True):
            yield from self._steps(child, inner)


def with_errors(
    work: Callable[[ErrorField], T],
    source: Source,
    X: Floats,
    variance: Floats,
    tick: Tick,
    pooling: float = 0.0,
) -> T:
    """Do some work with the errors at X, and again with more jitter if rounding defeats it.

    `variance` is the latent variance at X, before any transform. Observations are pooled within
    cells whose width is `pooling`, in length scales.
    """
    with one_thread, closing(Threads(source.cores)) as threads:
        queries = source.locate(X)
        observed, error_variance = nearby_observations(source, queries.points, variance, tick)
        if pooling:
            observed = pooled(source, observed, error_variance, pooling)
        tick()
        places = merge_places(observed, error_variance, queries)
        parameters = source.parameters
        metric = parameters.metrics[parameters.leading]
        views = [places.points @ m.T for m in (metric, *unlike_metrics(parameters))]
        # The sphere's three coordinates fill two dimensions.
        dimensions = len(principal_frame(places.points, metric)) - source.on_sphere
        top = dissect(views, choose_linking(parameters.smoothness, dimensions), source.cores, tick)
        top, places = with_twins(top, places, parameters)
        piece = _PIECE_POINTS if top.size > _KEPT_POINTS else 0
        for share in _JITTERS:
            jitter = share * float(parameters.variances.sum())
            climb = Climb(parameters, jitter, places, piece, threads, tick)
            try:
                return work(ErrorField(climb, top, queries.design, source.trend_covariance))
            except NotPositiveDefiniteError:
                continue
    raise InputError("the points' covariance is singular: fit again with a rougher kernel")
