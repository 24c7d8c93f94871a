"""The joint law of the prediction errors at a set of queries, each scaled to a variance of 1.

The errors are a linear map T of independent normals, made of the conditionals of a dissection.
Draws apply T going down the tree, and the variance of a weighted sum w is |T'w|², going up.
"""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy import sparse

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.geometry.tree import principal_frame
from patchkrig.joint import blocks
from patchkrig.joint.conditionals import Climb, Conditional, Postponed
from patchkrig.joint.dissection import Part, choose_linking, dissect
from patchkrig.joint.nearby import nearby_observations
from patchkrig.joint.source import Located, Source, Tick, no_tick
from patchkrig.joint.terms import unlike_metrics, with_twins
from patchkrig.numerics.fronts import submatrix
from patchkrig.numerics.lapack import NotPositiveDefiniteError, one_thread

T = TypeVar("T")
Node = Conditional | Postponed
Block = tuple[Ints, Floats]  # some rows or columns of a matrix, by number, and their values

# As shares of the kernel's variance, tried in turn. Under about 1e-10, a smooth kernel's gains
# amplify the rounding of the variances from one level of the tree to the next.
_JITTERS = (1e-9, 1e-7, 1e-5, 1e-3)
_KEPT_POINTS = 300_000  # with more, conditionals are computed twice rather than kept
_PIECE_POINTS = 60_000
_QUERIES_AT_ONCE = 4_096  # one place may hold any number, which differ in their covariates


@dataclass(frozen=True)
class _Step:
    """A conditional met on the way down, and the queries at its own places."""

    conditional: Conditional
    covariances: list[Floats]  # of each child's v
    queries: Ints
    rows: Ints  # of each query, in the conditional's `own`
    sd: Floats  # of each query's error


class ErrorField:
    """The correlation of the errors at some queries. `with_errors` makes one."""

    def __init__(self, climb: Climb, top: Part, design: Floats, trend_covariance: Floats) -> None:
        """Query i has the trend columns design[i]."""
        self._climb, self._design, self._trend_covariance = climb, design, trend_covariance
        spread, axes = np.linalg.eigh(trend_covariance)
        self._trend_root: Floats = axes * np.sqrt(spread.clip(0))
        self._top = climb.conditional(top)

    def draws(self, n: int, rng: np.random.Generator) -> Iterator[Block]:
        """Some of the queries at a time, and their errors in `n` draws: (queries, n)."""
        trend = self._trend_root @ rng.standard_normal((len(self._trend_root), n))
        return self._descend(self._top, self._trend_covariance, trend, rng)

    def loadings(self, weights: sparse.csr_array) -> Iterator[Block]:
        """T'·weights, for weights of shape (queries, sums), some of its rows at a time.

        A block holds only the columns that can be other than zero, and comes with their numbers.
        """
        sums, on_trend = yield from self._ascend(self._top, self._trend_covariance, weights)
        yield sums, self._trend_root.T @ on_trend

    def _descend(
        self, node: Node, covariance: Floats, v: Floats, rng: np.random.Generator
    ) -> Iterator[Block]:
        """The draws in and below a part, from those of its v: (p + rim, n)."""
        step = self._step(node, covariance)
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
        for (child, rim), below in zip(node.children, step.covariances, strict=True):
            yield from self._descend(child, below, front[rim], rng)

    def _ascend(
        self, node: Node, covariance: Floats, weights: sparse.csr_array
    ) -> Generator[Block, None, Block]:
        """Yields the loadings in and below a part, and returns the weights that fall on its v."""
        step = self._step(node, covariance)
        node, p, v, below = step.conditional, len(self._trend_root), len(covariance), []
        for (child, rim), inner in zip(node.children, step.covariances, strict=True):
            passed_up = yield from self._ascend(child, inner, weights)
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

    def _step(self, node: Node, covariance: Floats) -> _Step:
        """From the covariance Σ of a part's v to that of its own: gain Σ gain' + root root'."""
        self._climb.tick()
        if isinstance(node, Postponed):
            node = self._climb.conditional(node.part)
        cross = node.gain @ covariance
        variance = np.vecdot(cross, node.gain) + np.vecdot(node.root, node.root)
        queries = blocks.queries_at(
            self._climb.places, node.own, variance, cross, self._design, self._trend_covariance
        )
        if node.children:
            covariance = blocks.front_covariance(node.gain, node.root, covariance, cross)
        return _Step(node, [submatrix(covariance, rim) for _, rim in node.children], *queries)


def with_errors(
    work: Callable[[ErrorField], T], source: Source, X: Floats, variance: Floats, tick: Tick
) -> T:
    """Do some work with the errors at X, and again with more jitter if rounding defeats it.

    `variance` is the latent variance at X, before any transform.
    """
    with one_thread:
        queries = source.locate(X)
        observed, error_variance = nearby_observations(source, queries.points, variance)
        places = _merge(observed, error_variance, queries)
        parameters = source.parameters
        terms = parameters.families, parameters.variances, parameters.metrics
        metric = parameters.metrics[parameters.leading]
        views = [places.points @ m.T for m in (metric, *unlike_metrics(parameters))]
        # The sphere's three coordinates fill two dimensions.
        dimensions = len(principal_frame(places.points, metric)) - source.on_sphere
        top = dissect(views, choose_linking(parameters.smoothness, dimensions), tick)
        top, places = with_twins(top, places, parameters)
        piece = _PIECE_POINTS if top.size > _KEPT_POINTS else 0
        for share in _JITTERS:
            prior = blocks.Prior(*terms, share * float(parameters.variances.sum()))
            climb = Climb(prior, places, piece, tick)
            try:
                return work(ErrorField(climb, top, queries.design, source.trend_covariance))
            except NotPositiveDefiniteError:
                continue
    raise InputError("the points' covariance is singular: fit again with a rougher kernel")


def warm_up() -> None:
    """Compile, or load from the cache, the code that joint queries add to that of `predict`."""
    points = np.linspace(0, 1, 1000).reshape(-1, 2)
    ones, design = np.ones(len(points)), np.ones((len(points), 1))
    located = Located(points, design, ones)
    prior = blocks.Prior(np.zeros(1, np.int64), np.ones(1), np.eye(2)[None], 1e-3)
    climb = Climb(prior, _merge(located, ones, located), 0, no_tick)
    top = dissect([points], choose_linking(0.5, 2), no_tick)
    field = ErrorField(climb, top, design, np.eye(1))
    list(field.draws(1, np.random.default_rng(0)))


def _merge(observed: Located, error_variance: Floats, queries: Located) -> blocks.Places:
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
    starts = np.append(0, np.bincount(owners[n:], minlength=len(first)).cumsum())
    term = np.full(len(first), blocks.ALL_TERMS)
    return blocks.Places(points[first], stretch, term, precision, design, by_place, starts)
