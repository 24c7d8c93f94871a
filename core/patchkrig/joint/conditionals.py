"""The way up a dissection: how each part's errors follow from those on its rim.

`blocks` has the formulas, and says what v, g, a gain and a root are.
"""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.joint import blocks
from patchkrig.joint.dissection import Part
from patchkrig.joint.source import Tick


@dataclass(frozen=True, slots=True)
class Conditional:
    """g[own] = gain · v + root · ε, for independent standard normal ε."""

    own: Ints
    gain: Floats  # (own, p + rim)
    root: Floats  # (own, own)
    # For each child with a query below it, the rows of its v in [v; g[own]].
    children: tuple[tuple["Conditional | Postponed", Ints], ...]


@dataclass(frozen=True, slots=True)
class Postponed:
    """A part whose conditionals were dropped to save memory, and are computed again when needed."""

    part: Part


@dataclass(frozen=True)
class Climb:
    """What stays the same all the way up. Parts of up to `piece` places are postponed."""

    prior: blocks.Prior
    places: blocks.Places
    piece: int
    tick: Tick

    def conditional(self, part: Part) -> Conditional:
        """The conditionals from a part down, which must have a query in or below it."""
        conditional = self._climb(part)[1]
        assert conditional is not None
        return conditional

    def _climb(self, part: Part) -> tuple[Floats, Conditional | None]:
        """A part's message, and its conditional unless nothing below it is asked about."""
        self.tick()
        prior, places, b = self.prior, self.places, len(part.rim)
        if not part.children:
            message, gain, root, asked = blocks.leaf(prior, places, part.rim, part.own)
            return message, Conditional(asked, gain, root, ()) if len(asked) else None

        p, messages, children = places.design.shape[1], [], []
        for child, rim in part.children:
            message, conditional = self._climb(child)
            rows = np.concatenate([np.arange(p), p + rim])
            messages.append((rows, message))
            if conditional is not None:
                postponed = child.size <= self.piece < part.size
                children.append((Postponed(child) if postponed else conditional, rows))
        total = blocks.observed_at(places, b, part.own)
        for rows, message in messages:
            blocks.add_block(total, rows, message)
        front = np.concatenate([part.rim, part.own])
        message, gain, root = blocks.cut(prior, places, front, b, total)
        if children or (places.starts[part.own + 1] > places.starts[part.own]).any():
            return message, Conditional(part.own, gain, root, tuple(children))
        return message, None
