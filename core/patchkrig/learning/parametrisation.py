"""A kernel's free parameters, as the vector that an optimiser moves."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters

_VARIANCE = (1e-6, 1e5)  # bounds, for a target of variance 1
_NOISE = (1e-12, 1e2)
_SCALE, _AXIS, _SHEAR = 7.0, 5.0, 30.0  # how far one climb may move a metric
_WIDE_SPREAD, _AXIS_SPREAD, _SHEAR_SPREAD = 3.0, 1.5, 1.0  # of a normal prior about the start


@dataclass(frozen=True)
class FreeParameters:
    """What may be learned."""

    shape: Literal["none", "axes", "rotated"]
    groups: Ints  # coordinates with the same number share a length scale
    noise: bool

    @property
    def anisotropy(self) -> str:
        """The shape, as a user would ask for it."""
        return self.shape if np.ptp(self.groups) else "none"

    def count(self, terms: int) -> int:
        """How many parameters a kernel of so many terms has."""
        groups = len(set(self.groups.tolist()))
        metric = {"none": 1, "axes": groups, "rotated": groups * (groups + 1) // 2}[self.shape]
        return terms * (1 + metric) + self.noise


class Parametrisation:
    """Coordinates θ around a kernel, which is at θ = 0.

    Each term has its log variance, a log scale, one more for each group of axes, and a shear below
    the diagonal: metric = diag(exp(scales)) (I + shear) start. The log noise comes last.
    """

    def __init__(self, start: Parameters, free: FreeParameters) -> None:
        self._start, self._learn_noise = start, free.noise
        dimensions, groups = len(free.groups), free.groups
        self._ties = np.ones((dimensions, 1))
        if free.shape != "none" and np.ptp(groups):
            self._ties = np.hstack([self._ties, groups[:, None] == np.unique(groups)])
        self._below = np.tril_indices(dimensions if free.shape == "rotated" else 0, -1)
        self._excess = max(start.noise - start.floor, 0.1 * start.floor)  # of noise over the floor
        widths = [_SCALE] + [_AXIS] * (self._ties.shape[1] - 1) + [_SHEAR] * len(self._below[0])
        bounds: list[Any] = []
        for variance in start.variances:
            bounds += [np.log(np.divide(_VARIANCE, variance)), *((-w, w) for w in widths)]
        bounds += [np.log(np.divide(_NOISE, self._excess))] if free.noise else []
        self.bounds = np.array(bounds)
        axes, shears = self._ties.shape[1] - 1, len(self._below[0])
        term = [_WIDE_SPREAD] * 2 + [_AXIS_SPREAD] * axes + [_SHEAR_SPREAD] * shears
        self.spreads = np.array(term * len(start.variances) + [_WIDE_SPREAD] * free.noise)

    def _terms(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Variances (T,), scales (T, D, 1) and I + shear (T, D, D)."""
        rows = theta[: len(theta) - self._learn_noise].reshape(len(self._start.variances), -1)
        dimensions, tied = self._ties.shape
        shears = np.tile(np.eye(dimensions), (len(rows), 1, 1))
        shears[:, *self._below] = rows[:, 1 + tied :]
        scales = np.exp(rows[:, 1 : 1 + tied] @ self._ties.T)[:, :, None]
        return self._start.variances * np.exp(rows[:, 0]), scales, shears

    def parameters(self, theta: Floats) -> Parameters:
        start, (variances, scales, shears) = self._start, self._terms(theta)
        noise = start.noise
        if self._learn_noise:  # above the floor, below which the likelihood is flat
            noise = float(start.jitter * variances.sum() + self._excess * np.exp(theta[-1]))
        metrics = scales * shears @ start.metrics
        return replace(start, variances=variances, metrics=metrics, noise=noise)

    def gradient(self, theta: Floats, gradient: Gradient) -> Floats:
        """By θ. Any leading axis of `gradient`, such as one for each response, is kept."""
        variances, scales, shears = self._terms(theta)
        d_noise, d_floor = gradient.d_diagonal[..., :1], gradient.d_diagonal[..., 1:]
        d_floor = d_floor + d_noise * self._learn_noise
        d_variance = gradient.d_variance + d_floor * self._start.jitter * variances
        d_scale = gradient.d_metric.diagonal(axis1=-2, axis2=-1) @ self._ties
        parts = [d_variance[..., None], d_scale]
        if len(self._below[0]):
            d_shear = scales * gradient.d_metric @ np.linalg.inv(scales * shears).mT
            parts.append(d_shear[..., *self._below])
        d_terms = np.concatenate(parts, axis=-1).reshape(*d_noise.shape[:-1], -1)
        if not self._learn_noise:
            return d_terms
        return np.concatenate([d_terms, d_noise * self._excess * np.exp(theta[-1])], axis=-1)


def has_shape(parameters: Parameters, shape: str) -> bool:
    """Whether this value of `anisotropy` allows the metrics."""
    diagonals = parameters.metrics.diagonal(axis1=1, axis2=2)
    aligned = np.count_nonzero(parameters.metrics) == np.count_nonzero(diagonals)
    return shape in ("auto", "rotated") or (
        aligned and (shape == "axes" or not np.ptp(diagonals, axis=1).any())
    )
