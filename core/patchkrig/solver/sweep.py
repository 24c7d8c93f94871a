"""The tree sweep: the tree is a nested dissection of the stitches' system.

Going up, a cut adds its children's messages to its own potential, eliminates its stitches, and
sends what is left on its rim to its parent. Going down, it extends the posterior on its rim to
its front. The subtrees below a certain size are pieces, which an executor may run anywhere.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.geometry.nodes import Nodes
from patchkrig.numerics import native
from patchkrig.numerics.blas import one_thread
from patchkrig.numerics.matrices import Matrices, submatrix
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
from patchkrig.solver.shelf import Shelf
from patchkrig.system.workers import SERIAL, Executor, Threads

T = TypeVar("T")
Moments = tuple[Floats, Floats]  # a mean and a covariance
_Conditionals = dict[int, Matrices]  # those of `native/solver/sweep.hpp`, by a step's first node

_PIECES = 32
_PIECE_SITES = 40_000
_LEAST_WORK = CALL_WORK // 16  # a smaller piece would cost more in Python than in arithmetic
_PIECES_A_THREAD = 4  # in one round
# With more sites, memory is saved: a piece is eliminated again on the way down, the pieces are
# taken a few at a time, and the conditionals of the cuts above them wait in a file.
KEEP_SITES = 300_000


class _Step(NamedTuple):
    """What one native call takes: a whole subtree, or one cut whose children are other steps."""

    nodes: Nodes
    children: dict[int, Ints]  # by each one's place in the tree, where its rim is in the front


class _Round(NamedTuple):
    """Steps that need nothing of each other."""

    pieces: slice
    cuts: list[_Step]


class TreeSweep:
    """A Posterior. `progress` hears of the sites done, once going up and once going down.

    A large one keeps a temporary file in the folder `scratch`, or else in the system's.
    """

    def __init__(
        self,
        nodes: Nodes,
        prior: Prior,
        threads: Threads = SERIAL,
        executor: Executor | None = None,
        progress: Progress = no_progress,
        scratch: Path | None = None,
    ) -> None:
        self._prior, self._threads, self._progress = prior, threads, progress
        self._executor, self._columns = executor or threads, nodes.columns
        sites, bounds = len(nodes.own.sites), nodes.own.bounds
        most = min(sites // _PIECES + 1, _PIECE_SITES)
        *top, ends = _levels(nodes, _LEAST_WORK, lambda a, b: bounds[b] - bounds[a] <= most)
        self._pieces = [end.nodes for end in ends]
        self._placed = self._executor.place(self._pieces)

        is_small = sites <= KEEP_SITES
        at_once = len(ends) if is_small else _PIECES_A_THREAD * self._executor.count
        self._rounds = _rounds(top, self._pieces, at_once)
        self._conditionals: _Conditionals | Shelf = {} if is_small else Shelf(scratch)
        self._kept: dict[int, _Conditionals | None] = {}  # by a piece's first node
        task, messages = partial(_piece_up, prior, is_small and not self._executor.remote), {}
        for some, cuts in reversed(self._rounds):
            climbed = self._executor.map(task, self._placed[some])
            for piece, (message, kept) in zip(self._pieces[some], climbed, strict=True):
                messages[piece.first], self._kept[piece.first] = message, kept
                progress(len(piece.own.sites))
            self._conditionals.update(_up(prior, [cuts], messages, threads))
        self.evidence = messages[0]

    def visit(self, visitor: Visitor[T]) -> Iterator[T]:
        rims = {0: (np.empty((0, self._columns)), np.empty((0, 0)))}
        task = partial(_piece_down, self._prior, visitor)
        for some, cuts in self._rounds:
            pieces = self._pieces[some]
            kept, moments = (
                (self._kept[p.first] for p in pieces),
                (rims.pop(p.first) for p in pieces),
            )
            results = self._executor.map(task, self._placed[some], kept, moments)
            for piece, visited in zip(pieces, results, strict=True):
                yield from visited
                self._progress(len(piece.own.sites))
            yield from _down(visitor, [cuts], self._conditionals, rims, self._threads)


def _rounds(top: list[list[_Step]], pieces: list[Nodes], at_once: int) -> list[_Round]:
    """The way down, with the pieces in their order. The way up is its reverse.

    A cut comes just before the first of its children, so few matrices ever wait between rounds.
    """
    turns = {piece.first: k // at_once for k, piece in enumerate(pieces)}
    cuts: dict[int, list[_Step]] = defaultdict(list)
    for cut in chain.from_iterable(reversed(top)):
        turns[cut.nodes.first] = min(turns[child] for child in cut.children) - 1
        cuts[turns[cut.nodes.first]].insert(0, cut)  # the costliest first
    return [
        _Round(slice(max(turn, 0) * at_once, max(turn + 1, 0) * at_once), cuts[turn])
        for turn in range(turns[0], turns[pieces[-1].first] + 1)
    ]


def _levels(
    nodes: Nodes, work: int, is_small: Callable[[int, int], bool] = lambda *_: False
) -> list[list[_Step]]:
    """A subtree's top cuts, level by level, and last the subtrees at which they end, in order.

    They end at a region, or at nodes a to b that need at most so much `work` or are small.
    """
    levels, level, ends, done = [], [0], [], run_bounds(node_work(nodes))
    while level:
        cuts = []
        for node in level:
            stop = node + int(nodes.spans[node])
            if stop == node + 1 or done[stop] - done[node] <= work or is_small(node, stop):
                ends.append(_Step(nodes.part(node, stop), {}))
            else:
                rims = {nodes.first + k: nodes.rim_positions(k) for k in nodes.children(node)}
                cuts.append(_Step(nodes.part(node, node + 1), rims))
        levels += [cuts] if cuts else []
        level = [child - nodes.first for cut in cuts for child in cut.children]
    return [*levels, sorted(ends, key=lambda end: end.nodes.first)]


def _piece_up(prior: Prior, keep: bool, piece: Nodes) -> tuple[Potential, _Conditionals | None]:
    messages: dict[int, Potential] = {}
    with one_thread:
        conditionals = _up(prior, _levels(piece, CALL_WORK), messages, SERIAL)
    return messages[piece.first], conditionals if keep else None


def _piece_down(
    prior: Prior,
    visitor: Visitor[T],
    piece: Nodes,
    conditionals: _Conditionals | None,
    rim: Moments,
) -> list[T]:
    conditionals = conditionals or _piece_up(prior, True, piece)[1] or {}
    levels = _levels(piece, CALL_WORK)
    with one_thread:
        return list(_down(visitor, levels, conditionals, {piece.first: rim}, SERIAL))


def _up(
    prior: Prior, levels: list[list[_Step]], messages: dict[int, Potential], threads: Threads
) -> _Conditionals:
    """Replace the messages from below the levels by the one from their top."""

    def climb(step: _Step) -> tuple[int, Matrices]:
        nodes, q = step.nodes, step.nodes.columns
        matrices, log_scales = potentials(prior, nodes)
        top = matrices.at(0, q + nodes.fronts[0], q + nodes.fronts[0])
        for child, positions in step.children.items():
            message = messages.pop(child)
            native.add_submatrix(top, np.append(np.arange(q), q + positions), message.matrix)
            log_scales[0] += message.log_scale
        conditionals = Matrices.empty((nodes.fronts - nodes.rims) * (q + nodes.fronts))
        native.eliminate(nodes, q, matrices, log_scales, conditionals)
        kept = q + nodes.rims[0]
        messages[nodes.first] = Potential(top[:kept, :kept].copy(), float(log_scales.sum()))
        return nodes.first, conditionals

    return dict(pair for level in reversed(levels) for pair in threads.map(climb, level))


def _down(
    visitor: Visitor[T],
    levels: list[list[_Step]],
    conditionals: Mapping[int, Matrices],
    rims: dict[int, Moments],
    threads: Threads,
) -> Iterator[T]:
    """Replace the posterior at the top of the levels by those just below them."""

    def descend(step: _Step) -> T | None:
        nodes, q = step.nodes, step.nodes.columns
        moments, f, b = room_for_moments(nodes), nodes.fronts[0], nodes.rims[0]
        mean, covariance = moments.at(0, f, q + f)[:, :q], moments.at(0, f, q + f)[:, q:]
        mean[:b], covariance[:b, :b] = rims.pop(nodes.first)
        native.extend(nodes, q, conditionals[nodes.first], moments)
        whole = np.ascontiguousarray(covariance) if step.children else covariance
        for child, positions in step.children.items():
            rims[child] = mean[positions], submatrix(whole, positions)
        return visitor(nodes, moments)

    for level in levels:
        yield from (result for result in threads.map(descend, level) if result is not None)
