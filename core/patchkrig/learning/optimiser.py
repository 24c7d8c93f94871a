"""Maximising a likelihood over a kernel's parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.lapack import NotPositiveDefiniteError
from patchkrig.numerics.parameters import Parameters

Objective = Callable[[Parameters], tuple[float, Gradient]]

SHAPES = ("none", "axes", "rotated")
_VARIANCE = (1e-6, 1e5)  # bounds, for a target of variance 1
_NOISE = (1e-12, 1e2)
_SCALE, _AXIS, _SHEAR = 7.0, 5.0, 30.0  # how far one climb may move a metric
_WIDE_SPREAD, _AXIS_SPREAD, _SHEAR_SPREAD = 3.0, 1.5, 1.0  # of a normal prior about the start


@dataclass(frozen=True)
class Freedom:
    """What may be learned."""

    shape: str  # among SHAPES
    groups: Ints  # coordinates with the same number share a length scale
    noise: bool

    def metric_parameters(self) -> int:
        """For one term, beyond its overall scale."""
        groups = len(set(self.groups.tolist()))
        return {"none": 1, "axes": groups, "rotated": groups * (groups + 1) // 2}[self.shape] - 1


class Chart:
    """Coordinates θ around a kernel, which is at θ = 0.

    Each term has its log variance, a log scale, one more for each group of axes, and a shear below
    the diagonal: metric = diag(exp(scales)) (I + shear) start. The log noise comes last.
    """

    def __init__(self, start: Parameters, freedom: Freedom) -> None:
        self._start, self._learn_noise = start, freedom.noise
        dimensions, groups = len(freedom.groups), freedom.groups
        self._ties = np.ones((dimensions, 1))
        if freedom.shape != "none":
            self._ties = np.hstack([self._ties, groups[:, None] == np.unique(groups)])
        self._below = np.tril_indices(dimensions if freedom.shape == "rotated" else 0, -1)
        self._excess = max(start.noise - start.floor, 0.1 * start.floor)  # of noise over the floor
        widths = [_SCALE] + [_AXIS] * (self._ties.shape[1] - 1) + [_SHEAR] * len(self._below[0])
        bounds: list[Any] = []
        for variance in start.variances:
            bounds += [np.log(np.divide(_VARIANCE, variance)), *((-w, w) for w in widths)]
        bounds += [np.log(np.divide(_NOISE, self._excess))] if freedom.noise else []
        self.bounds = np.array(bounds)
        axes, shears = self._ties.shape[1] - 1, len(self._below[0])
        term = [_WIDE_SPREAD] * 2 + [_AXIS_SPREAD] * axes + [_SHEAR_SPREAD] * shears
        self.spreads = np.array(term * len(start.variances) + [_WIDE_SPREAD] * freedom.noise)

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
        by_noise, by_floor = gradient.by_diagonal[..., :1], gradient.by_diagonal[..., 1:]
        by_floor = by_floor + by_noise * self._learn_noise
        by_variance = gradient.by_variance + by_floor * self._start.jitter * variances
        by_scale = gradient.by_metric.diagonal(axis1=-2, axis2=-1) @ self._ties
        parts = [by_variance[..., None], by_scale]
        if len(self._below[0]):
            by_shear = scales * gradient.by_metric @ np.linalg.inv(scales * shears).mT
            parts.append(by_shear[..., *self._below])
        by_terms = np.concatenate(parts, axis=-1).reshape(*by_noise.shape[:-1], -1)
        if not self._learn_noise:
            return by_terms
        return np.concatenate([by_terms, by_noise * self._excess * np.exp(theta[-1])], axis=-1)


def maximise(
    objective: Objective, start: Parameters, freedom: Freedom, tolerance: float, steps: int = 100
) -> tuple[Parameters, float]:
    """The best kernel and its value, once three steps together gain under `tolerance`."""
    chart = Chart(start, freedom)

    def evaluate(theta: Floats) -> tuple[float, Floats]:
        value, gradient = objective(chart.parameters(theta))
        return value, chart.gradient(theta, gradient)

    theta, value = climb(evaluate, chart.bounds, tolerance, steps)
    return chart.parameters(theta), value


def climb(
    evaluate: Callable[[Floats], tuple[float, Floats]], bounds: Floats, tolerance: float, steps: int
) -> tuple[Floats, float]:
    """L-BFGS-B uphill from 0."""
    best = np.clip(0.0, *bounds.T), -np.inf
    history: list[float] = []
    unit = 0.0

    def downhill(theta: Floats) -> tuple[float, Floats]:
        nonlocal best, unit
        try:
            value, slope = evaluate(theta)
        except NotPositiveDefiniteError:
            if not unit:
                raise
            return 1 - best[1] / unit, np.zeros_like(theta)  # worse, so the search steps back
        if value > best[1]:
            best = theta.copy(), value
        # Within bounds the first step is the whole gradient, so give it a modest length.
        unit = unit or 2 * float(np.linalg.norm(slope)) + 1e-12
        return -value / unit, -slope / unit

    def stop_when_flat(_: Floats) -> None:
        history.append(best[1])
        if len(history) > 3 and history[-1] - history[-4] < tolerance:
            raise StopIteration

    options = {
        "maxiter": steps,
        "maxfun": 2 * steps,
        "maxcor": 30,
        "maxls": 8,
        "ftol": 0,
        "gtol": 1e-9,
    }
    minimize(
        downhill, best[0], jac=True, method="L-BFGS-B", bounds=bounds, callback=stop_when_flat,
        options=options,
    )  # fmt: skip
    return best


def has_shape(parameters: Parameters, shape: str) -> bool:
    """Whether this value of `anisotropy` allows the metrics."""
    diagonals = parameters.metrics.diagonal(axis1=1, axis2=2)
    aligned = np.count_nonzero(parameters.metrics) == np.count_nonzero(diagonals)
    return shape in ("auto", "rotated") or (
        aligned and (shape == "axes" or not np.ptp(diagonals, axis=1).any())
    )
