"""The tree sweep: the tree is a nested dissection of the stitches' system.

Going up, a cut adds its children's messages to its own potential, eliminates its stitches, and
sends what is left on its rim to its parent. Going down, it extends the posterior on its rim to
its front. The subtrees below a certain size are pieces, which an executor may run anywhere.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.geometry.patchwork import Cut, Node, Region, walk
from patchkrig.numerics.fronts import eliminate, extend
from patchkrig.numerics.lapack import one_thread
from patchkrig.solver.posterior import Potential, Prior, Tick, Visitor, no_tick, potential
from patchkrig.workers import SERIAL, Executor, Threads

T = TypeVar("T")
Moments = tuple[Floats, Floats]  # a mean and a covariance
_Conditional = tuple[Floats, Floats]  # of a cut on its rim: the gain and root of `eliminate`

_PIECES = 32
_PIECE_SITES = 40_000
KEEP_SITES = 300_000  # beyond this a piece is eliminated again on the way down, to save memory


class TreeSweep:
    """A Posterior. `tick` hears of the sites done, once going up and once going down."""

    def __init__(
        self,
        root: Node,
        prior: Prior,
        threads: Threads = SERIAL,
        executor: Executor | None = None,
        tick: Tick = no_tick,
    ) -> None:
        self._root, self._prior, self._threads, self._tick = root, prior, threads, tick
        self._executor = executor or threads
        self._columns = next(n for n in walk(root) if isinstance(n, Region)).sites.values.shape[1]
        *self._top, _ = levels = _levels(root, min(root.size // _PIECES + 1, _PIECE_SITES))
        self._pieces = levels[-1]
        self._placed = self._executor.place(self._pieces)

        keep = root.size <= KEEP_SITES and not self._executor.remote
        climbed = self._executor.map(partial(_piece_up, prior, self._columns, keep), self._placed)
        messages, self._kept = {}, []
        for piece, (message, conditionals) in zip(self._pieces, climbed, strict=True):
            messages[piece.key] = message
            self._kept.append(conditionals)
            tick(piece.size)
        self._conditionals = _up(prior, self._columns, self._top, messages, threads)
        self.evidence = messages[root.key]

    def visit(self, visitor: Visitor[T]) -> Iterator[T]:
        rims = {self._root.key: (np.empty((0, self._columns)), np.empty((0, 0)))}
        yield from _down(visitor, self._top, self._conditionals, rims, self._threads)
        task = partial(_piece_down, self._prior, visitor)
        moments = (rims.pop(piece.key) for piece in self._pieces)
        results = self._executor.map(task, self._placed, self._kept, moments)
        for piece, visited in zip(self._pieces, results, strict=True):
            yield from visited
            self._tick(piece.size)


def _levels(root: Node, piece_size: int = 0) -> list[list[Any]]:
    """The cuts above `piece_size`, level by level, and last the nodes at which they end."""
    levels: list[list[Any]] = []
    level, ends = [root], []
    while level:
        cuts = [node for node in level if isinstance(node, Cut) and node.size > piece_size]
        ends += [node for node in level if isinstance(node, Region) or node.size <= piece_size]
        levels += [cuts] if cuts else []
        level = [child for cut in cuts for child in cut.children]
    return [*levels, ends]


def _piece_up(
    prior: Prior, columns: int, keep: bool, piece: Node
) -> tuple[Potential, dict[int, _Conditional] | None]:
    *levels, regions = _levels(piece)
    with one_thread:
        messages = {region.key: potential(prior, region, columns) for region in regions}
        conditionals = _up(prior, columns, levels, messages, SERIAL)
    return messages[piece.key], conditionals if keep else None


def _piece_down(
    prior: Prior,
    visitor: Visitor[T],
    piece: Node,
    conditionals: dict[int, _Conditional] | None,
    rim: Moments,
) -> list[T]:
    *levels, regions = _levels(piece)
    if conditionals is None:
        conditionals = _piece_up(prior, rim[0].shape[1], True, piece)[1] or {}
    rims = {piece.key: rim}
    with one_thread:
        results = list(_down(visitor, levels, conditionals, rims, SERIAL))
        visited = (visitor(region, *rims.pop(region.key)) for region in regions)
        return results + [result for result in visited if result is not None]


def _up(
    prior: Prior,
    columns: int,
    levels: list[list[Cut]],
    messages: dict[int, Potential],
    threads: Threads,
) -> dict[int, _Conditional]:
    """Replace the messages from below the levels by the one from their top."""

    def step(cut: Cut) -> _Conditional:
        own, (below, above) = potential(prior, cut, columns), cut.positions
        lower, upper = (messages.pop(child.key) for child in cut.children)
        matrix, log_scale, gain, root = eliminate(
            own.matrix, columns + cut.rim, lower.matrix, below, upper.matrix, above
        )
        log_scale += own.log_scale + lower.log_scale + upper.log_scale
        messages[cut.key] = Potential(matrix, log_scale)
        return gain, root

    conditionals: dict[int, _Conditional] = {}
    for level in reversed(levels):
        keys = (cut.key for cut in level)
        conditionals.update(zip(keys, threads.map(step, level), strict=True))
    return conditionals


def _down(
    visitor: Visitor[T],
    levels: list[list[Cut]],
    conditionals: Mapping[int, _Conditional],
    rims: dict[int, Moments],
    threads: Threads,
) -> Iterator[T]:
    """Replace the posterior at the top of the levels by those just below them."""

    def step(cut: Cut) -> T | None:
        mean, covariance, *on_rims = extend(
            *conditionals[cut.key], *rims.pop(cut.key), *cut.positions
        )
        for child, positions, on_rim in zip(cut.children, cut.positions, on_rims, strict=True):
            rims[child.key] = mean[positions], on_rim
        return visitor(cut, mean, covariance)

    for level in levels:
        yield from (result for result in threads.map(step, level) if result is not None)
