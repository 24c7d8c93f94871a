"""Lines, curves and labels' effects, by generalised least squares with normal priors.

The coefficients come in groups: the slopes, the gaps, each curve's bends, and each covariate's
labels. A group's variance is learned by MacKay's updates, so a useless one shrinks to nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from patchkrig.arrays import Floats, Ints
from patchkrig.effects.offset import Offset
from patchkrig.effects.terms import Curve, LabelEffects
from patchkrig.fitting.effects.sample import Sample
from patchkrig.inputs import Input
from patchkrig.inputs.labels import level_numbers

_FLAT, _SLOPES, _GAPS, _OWN = range(4)  # groups; covariate j has the group _OWN + j
_KNOTS, _MOST_BENDS, _MOST_VALUES = 12, 400, 30_000_000  # of one curve; of all; of their columns
_REACH = 0.5  # a line goes on beyond the data for this share of their range
_SMOOTHNESS = 1.5  # bend k of a curve has a prior sd of k to the minus this
_UPDATES = 12
_MOST_LINES, _SITES_EACH = 30, 10
_FAINT = 1e-3  # the variance to which a group's prior is drawn, as a share of the residuals'
_RARE = 5  # trees take a label with fewer sites for an average one, or they would learn its noise


class _Shapes(NamedTuple):
    """The functions of one number, of which its curve is a weighted sum. The first is a line."""

    input: int
    knots: Floats
    values: Floats  # (knots, functions)

    @classmethod
    def of(cls, j: int, x: Floats, bends: int) -> Self:
        """The bends are cosines of the rank of x."""
        x = x[~np.isnan(x)] if not np.isnan(x).all() else np.zeros(1)
        inner = np.unique(np.quantile(x, np.linspace(0, 1, max(bends + 1, 2))))
        reach = _REACH * np.ptp(inner) or max(abs(inner[0]), 1.0) * 1e-9
        knots = np.array([inner[0] - reach, *inner, inner[-1] + reach])
        ranks = np.array([0, *np.linspace(0, 1, len(inner)), 1])
        k = np.arange(1, len(inner) if len(inner) > 2 else 1)
        line = (knots - x.mean()) / x.std() if np.ptp(x) else 0 * knots
        return cls(
            j, knots, np.column_stack([line, np.cos(np.pi * np.outer(ranks, k)) / k**_SMOOTHNESS])
        )

    def columns(self, X: Floats) -> list[Floats]:
        """Each function, and then whether there is a gap."""
        x = X[:, self.input]
        gaps = np.isnan(x)
        return [
            *(np.where(gaps, 0, np.interp(x, self.knots, v)) for v in self.values.T),
            gaps * 1.0,
        ]


@dataclass(frozen=True)
class Additive:
    """A model of the target at some sites, which can be fitted to any of them."""

    inputs: Sequence[Input]
    X: Floats
    target: Floats
    shapes: list[_Shapes]
    flat_slopes: bool  # or else they share a prior
    precisions: Floats  # of each group's prior

    @classmethod
    def of(cls, inputs: Sequence[Input], sample: Sample, curved: bool) -> Self:
        """With priors that have yet to be learned."""
        X, target = sample.X, sample.target
        numbers = [j for j, c in enumerate(inputs) if c.role == "covariate" and c.kind != "label"]
        room = min(_MOST_BENDS, _MOST_VALUES // len(X)) // max(len(numbers), 1)
        shapes = [_Shapes.of(j, X[:, j], min(_KNOTS - 1, room) * curved) for j in numbers]
        precisions = np.full(_OWN + len(inputs), 10 / (sample.variance(target) or 1.0))
        return cls(inputs, X, target, shapes, not curved, precisions)

    @property
    def lines(self) -> Floats:
        """The columns of the numbers' slopes, or as many of them as the sites can determine."""
        most = min(_MOST_LINES, len(self.X) // _SITES_EACH)
        return self._design[0][:, np.flatnonzero(self._groups == _SLOPES)[:most]]

    def learned(self, whitener: sparse.csr_array, residual_variance: float) -> Self:
        """With the likeliest priors. The whitener is that of all the sites."""
        gram, moments = self._normal_equations(whitener, np.arange(len(self.X)))
        model, beta, groups, seen = self, None, self._groups, gram.diagonal()
        for _ in range(_UPDATES):
            priors = model._priors(groups, seen)
            beta = _solve(gram, priors, moments, beta)
            determined = np.bincount(groups, seen / (seen + priors), len(self.precisions))
            squares = np.bincount(groups, beta**2, len(self.precisions))
            precisions = (determined + 0.5) / (squares + 0.5 * _FAINT * residual_variance)
            model = replace(model, precisions=precisions)
        return replace(self, precisions=model.precisions)

    def fit(self, whitener: sparse.csr_array, kept: Ints) -> Offset:
        """To the sites `kept`, whose whitener this is."""
        gram, moments = self._normal_equations(whitener, kept)
        seen = gram.diagonal()
        priors = self._priors(self._groups, seen)
        beta, start = _solve(gram, priors, moments, None), 1
        curves, labels = [], []
        for shapes in self.shapes:
            *weights, gap = beta[start : (start := start + shapes.values.shape[1] + 1)]
            curves.append(Curve(shapes.input, shapes.knots, shapes.values @ weights, float(gap)))
        for j, entries in self._labels.items():
            own = slice(start, start := start + len(self.inputs[j].levels) + 2)
            counts = np.bincount(entries[kept], minlength=own.stop - own.start)
            scores = beta[own] / (np.abs(beta[own]).max() or 1) * (counts >= _RARE)
            labels.append(LabelEffects(j, beta[own], 1 / (seen + priors)[own], scores))
        return Offset(self.inputs, float(beta[0]), curves, labels)

    def _priors(self, groups: Ints, seen: Floats) -> Floats:
        """Each coefficient's precision. A flat prior has a trace, for collinear columns."""
        flat = (groups == _FLAT) | ((groups == _SLOPES) & self.flat_slopes & (seen > 0))
        return np.where(flat, 1e-9 * seen, self.precisions[groups])

    @cached_property
    def _labels(self) -> dict[int, Ints]:
        labelled = ((j, c) for j, c in enumerate(self.inputs) if c.kind == "label")
        return {j: level_numbers(self.X[:, j], len(column.levels)) for j, column in labelled}

    @cached_property
    def _groups(self) -> Ints:
        groups = [_FLAT]
        for shapes in self.shapes:
            groups += [_SLOPES, *[_OWN + shapes.input] * (shapes.values.shape[1] - 1), _GAPS]
        for j in self._labels:
            groups += [_OWN + j] * (len(self.inputs[j].levels) + 2)
        return np.array(groups)

    @cached_property
    def _design(self) -> tuple[Floats, sparse.csr_array]:
        """The columns of the constant and the numbers, and those of the labels."""
        n = len(self.X)
        dense = np.column_stack([np.ones(n), *(c for s in self.shapes for c in s.columns(self.X))])
        blocks = [
            sparse.csr_array(
                (np.ones(n), entries, np.arange(n + 1)), (n, len(self.inputs[j].levels) + 2)
            )
            for j, entries in self._labels.items()
        ]
        return dense, sparse.hstack([sparse.csr_array((n, 0)), *blocks], format="csr")

    def _normal_equations(
        self, whitener: sparse.csr_array, kept: Ints
    ) -> tuple[sparse.csr_array, Floats]:
        numbers, labels = (whitener @ columns[kept] for columns in self._design)
        target, between = whitener @ self.target[kept], sparse.csr_array(labels.T @ numbers)
        blocks = [[sparse.csr_array(numbers.T @ numbers), between.T], [between, labels.T @ labels]]
        return sparse.block_array(blocks, format="csr"), np.append(
            target @ numbers, target @ labels
        )


def _solve(gram: sparse.csr_array, priors: Floats, moments: Floats, start: Floats | None) -> Floats:
    """By conjugate gradients, since there may be thousands of labels."""
    matrix = gram + sparse.diags_array(priors)
    scaling = sparse.diags_array(1 / matrix.diagonal())
    beta: Floats = cg(matrix, moments, start, rtol=1e-7, maxiter=1_000, M=scaling)[0]
    return beta
