"""The way up a dissection: how each part's errors follow from those on its rim.

`native/joint/` has the formulas, and says what v, g, a gain and a root are.
"""

import threading
from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.joint.dissection import Part
from patchkrig.joint.places import Places
from patchkrig.numerics import native
from patchkrig.numerics.parameters import Parameters
from patchkrig.system.ticks import Tick
from patchkrig.system.workers import SERIAL, Threads

_SHARED_PLACES = 2_000  # the two sides of a larger part are worth a thread each


@dataclass(frozen=True, slots=True)
class Conditional:
    """g[own] = gain · v + root · ε, for independent standard normal ε."""

    own: Ints
    gain: Floats  # (own, p + rim)
    root: Floats  # (own, own)
    queries: int  # how many there are at its own places
    # For each child with a query below it, the rows of its v in [v; g[own]].
    children: tuple[tuple["Conditional | Postponed", Ints], ...]


@dataclass(frozen=True, slots=True)
class Postponed:
    """A part whose conditionals were dropped to save memory, and are computed again when needed."""

    part: Part


class Climb:
    """What stays the same all the way up. Parts of up to `piece` places are postponed."""

    def __init__(
        self,
        kernel: Parameters,
        jitter: float,
        places: Places,
        piece: int,
        threads: Threads,
        tick: Tick,
    ) -> None:
        """`jitter` is the variance that is added at every place."""
        self.field, self.tick, self._piece = (kernel, jitter, places), tick, piece
        self.threads, self._caller = threads, threading.current_thread()
        self._leaf, self._cut = (f.given(self.field) for f in (native.climb_leaf, native.climb_cut))
        self._queries, self._trend_rows = np.diff(places.starts), np.arange(places.design.shape[1])

    def conditional(self, part: Part) -> Conditional:
        """The conditionals from a part down, which must have a query in or below it."""
        conditional = self._climb(part)[1]
        assert conditional is not None
        return conditional

    def _climb(self, part: Part) -> tuple[Floats, Conditional | None]:
        """A part's message, and its conditional unless nothing below it is asked about."""
        if threading.current_thread() is self._caller:
            self.tick()
        threads = self.threads if part.size > _SHARED_PLACES else SERIAL
        climbed = list(threads.map(self._climb, [child for child, _ in part.children]))
        p, messages, children = len(self._trend_rows), [], []
        for (child, rim), (message, conditional) in zip(part.children, climbed, strict=True):
            rows = np.concatenate([self._trend_rows, p + rim])
            messages.append((message, rows))
            if conditional is not None:
                postponed = child.size <= self._piece < part.size
                children.append((Postponed(child) if postponed else conditional, rows))

        counts = self._queries[part.own]
        own = part.own if part.children else part.own[counts > 0]
        v, c, queries = p + len(part.rim), len(own), int(counts.sum())
        message, gain, root = np.empty((v, v)), np.empty((c, v)), np.empty((c, c))
        if part.children:
            self._cut(part.rim, own, *messages, message, gain, root)
        else:
            self._leaf(part.rim, part.own, own, message, gain, root)
        if children or queries:
            return message, Conditional(own, gain, root, queries, tuple(children))
        return message, None
