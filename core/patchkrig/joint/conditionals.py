"""The sweep up a dissection: how each part's errors follow from those on its rim.

With δ the error of the trend's coefficients and g that of the process, the error at a point with
trend columns f is g + f'δ. Given δ, g is the process conditioned on observations of −Fδ. So δ acts
as p more points on every rim: v = [δ; g on the rim]. A message is a precision over v.
"""

from dataclasses import dataclass

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.joint.dissection import Part
from patchkrig.joint.source import Tick
from patchkrig.numerics.compiler import compiled
from patchkrig.numerics.lapack import cholesky, solve_left, solve_right
from patchkrig.numerics.parameters import Parameters


@dataclass(frozen=True)
class Places:
    """Distinct places, each of which is observed, asked about, or both."""

    points: Floats  # (n, D)
    asked: Bools  # (n,)
    precision: Floats  # (n,) of what was observed there, or 0
    design: Floats  # (n, p) the trend's columns of what was observed
    stretch: Floats  # (n,) the local kernel's factor on distances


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
    """The sweep's fixed inputs. Parts of up to `piece` points are postponed."""

    places: Places
    parameters: Parameters
    jitter: float  # a variance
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
        return self._cut(part) if part.children else self._leaf(part)

    def _factor(self, part: Part, rows: Ints, errors: Floats | float) -> Floats:
        """The Cholesky factor of the prior covariance of the rim and then `rows`."""
        rows = np.concatenate([part.rim, rows])
        diagonal = np.full(len(rows), self.jitter)
        diagonal[len(part.rim) :] += errors
        stretch = self.places.stretch[rows].mean() if len(rows) else 1.0
        factor = self.parameters.matrix(stretch * self.places.points[rows], diagonal)
        cholesky(factor)
        return factor

    def _leaf(self, part: Part) -> tuple[Floats, Conditional | None]:
        """With L the factor of [rim; observations; queries], and L₁ its block before the queries:

        L₁⁻¹ [g on the rim; −Fδ] = S v,   message = S_y'S_y,   gain = L_q1 S,   root = L_qq.
        """
        places, b, p = self.places, len(part.rim), self.places.design.shape[1]
        seen, asked = part.own[places.precision[part.own] > 0], part.own[places.asked[part.own]]
        errors = np.concatenate([1 / places.precision[seen], np.zeros(len(asked))])
        factor, m = self._factor(part, np.concatenate([seen, asked]), errors), b + len(seen)
        white = np.zeros((m, p + b))
        white[b:, :p] = -places.design[seen]
        np.fill_diagonal(white[:b, p:], 1.0)
        solve_left(factor[:m, :m].copy(), white)
        message = white[b:].T @ white[b:]
        if not len(asked):
            return message, None
        return message, Conditional(asked, factor[m:, :m] @ white, factor[m:, m:].copy(), ())

    def _cut(self, part: Part) -> tuple[Floats, Conditional | None]:
        """Integrate the stitches out of M, the precision over [v; g[own]] from all data below.

        The prior is g[own] = A v + L ξ. Working in ξ rather than with the prior's precision keeps
        a smooth kernel's huge terms from cancelling. With CC' = I + L'M_oo L:

        root = L C⁻ᵀ,   pull = M_ov + M_oo A,   gain = A − root root' pull,
        message = M_vv + M_vo A + gain' pull.
        """
        places, b, p = self.places, len(part.rim), self.places.design.shape[1]
        v = p + b
        below, children = [], []
        for child, rim in part.children:
            message, conditional = self._climb(child)
            rows = np.concatenate([np.arange(p), p + rim])
            below.append((message, rows))
            if conditional is not None:
                postponed = child.size <= self.piece < part.size
                children.append((Postponed(child) if postponed else conditional, rows))
        total = self._observed(part)
        for message, rows in below:
            _add_block(total, rows, message)

        factor = self._factor(part, part.own, 0.0)
        slopes, lower = factor[b:, :b].copy(), factor[b:, b:].copy()
        solve_right(factor[:b, :b].copy(), slopes)
        pull = total[v:, :v].copy()
        pull[:, p:] += total[v:, v:] @ slopes
        inner = np.eye(len(part.own)) + lower.T @ total[v:, v:] @ lower
        cholesky(inner)
        root = lower.T.copy()
        solve_left(inner, root)
        root = root.T
        gain = root @ -(root.T @ pull)
        gain[:, p:] += slopes
        message = gain.T @ pull
        message += total[:v, :v]
        message[:, p:] += total[:v, v:] @ slopes
        if not children and not places.asked[part.own].any():
            return message, None
        return message, Conditional(part.own, gain, root, tuple(children))

    def _observed(self, part: Part) -> Floats:
        """The precision over [v; g[own]] from observations at the stitches themselves."""
        precision, design = self.places.precision[part.own], self.places.design[part.own]
        p, weighted = design.shape[1], design * precision[:, None]
        v = p + len(part.rim)
        total = np.zeros((v + len(part.own),) * 2)
        total[:p, :p], total[v:, :p], total[:p, v:] = design.T @ weighted, weighted, weighted.T
        np.fill_diagonal(total[v:, v:], precision)
        return total


@compiled
def _add_block(total: Floats, rows: Ints, block: Floats) -> None:
    """total[rows × rows] += block"""
    for i in range(len(rows)):
        for j in range(len(rows)):
            total[np.uintp(rows[i]), np.uintp(rows[j])] += block[i, j]


@compiled
def take_block(matrix: Floats, rows: Ints) -> Floats:
    """matrix[rows × rows]"""
    block = np.empty((len(rows), len(rows)))
    for i in range(len(rows)):
        for j in range(len(rows)):
            block[i, j] = matrix[np.uintp(rows[i]), np.uintp(rows[j])]
    return block
