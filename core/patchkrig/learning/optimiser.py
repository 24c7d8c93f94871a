"""Maximising a log likelihood, by Newton's steps from θ = 0.

The outer products of the responses' gradients estimate the curvature (Berndt, Hall, Hall and
Hausman). Heavy tails inflate that estimate, so it is corrected by the curvature that the last
steps have met, as in L-BFGS.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.numerics.calls import NotPositiveDefiniteError

_LONGEST_STEP = 1.5  # in any one coordinate, most of which are logarithms
_MOST_STEPS = 40
_MEMORY = 3  # steps
_OPTIMISM = 3.0  # a climb may yet gain so many times what its last or its next step does

Result = TypeVar("Result")


@dataclass(frozen=True)
class Evaluation(Generic[Result]):
    result: Result  # what the caller wants of the θ at which the climb ends
    log_likelihood: float
    slope: Floats  # (k,)
    curvature: Floats  # (k, k)

    @classmethod
    def from_slopes(
        cls, result: Result, log_likelihood: float, slopes: Floats, weights: Floats
    ) -> "Evaluation[Result]":
        return cls(result, log_likelihood, slopes.sum(axis=0), outer_curvature(slopes, weights))


def outer_curvature(slopes: Floats, weights: Floats) -> Floats:
    """From the responses' gradients (R, k), each of which has been multiplied by its weight."""
    centred = slopes - np.outer(weights, slopes.sum(axis=0) / weights.sum())
    centred /= np.sqrt(weights)[:, None]
    curvature: Floats = centred.T @ centred
    return curvature


def maximise(
    evaluate: Callable[[Floats], Evaluation[Result]],
    bounds: Floats,
    spreads: Floats,
    tolerance: float,
    rival: float = -np.inf,
) -> Result:
    """The result at the most probable θ, under normal priors about 0 with these sds.

    It stops when a step promises less than `tolerance`, or the likelihood cannot reach `rival`.
    """
    precision = spreads**-2.0

    def posterior(theta: Floats, at: Evaluation[Result]) -> float:
        return float(at.log_likelihood - 0.5 * precision @ theta**2)

    theta = np.clip(0.0, *bounds.T)
    here, longest, history = evaluate(theta), _LONGEST_STEP, list[tuple[Floats, Floats]]()
    gained = np.inf
    for _ in range(_MOST_STEPS):
        slope = here.slope - precision * theta
        curvature = _corrected(here.curvature, history[-_MEMORY:]) + np.diag(precision)
        step = np.clip(theta + _newton(curvature, slope, longest), *bounds.T) - theta
        hopeless = here.log_likelihood + _OPTIMISM * max(slope @ step, gained) < rival
        if slope @ step < tolerance or hopeless:
            break
        try:
            there = evaluate(theta + step)
        except NotPositiveDefiniteError:
            longest = float(np.abs(step).max()) / 3
            continue
        history.append((step, here.slope - there.slope))
        gained = posterior(theta + step, there) - posterior(theta, here)
        if gained > 0:
            theta, here, longest = theta + step, there, min(2 * longest, _LONGEST_STEP)
        else:
            longest = float(np.abs(step).max()) / 2
    return here.result


def _corrected(curvature: Floats, history: list[tuple[Floats, Floats]]) -> Floats:
    """Scaled and updated by BFGS's formula, for steps and the falls in slope along them."""
    uphill = [(s, y) for s, y in history if s @ y > 0 and s @ curvature @ s > 0]
    if uphill:
        ratios = [(s @ y) / (s @ curvature @ s) for s, y in uphill]
        curvature = curvature * np.exp(np.log(ratios).mean())
    for step, fall in uphill:
        expected = curvature @ step
        curvature = curvature + np.outer(fall, fall) / (fall @ step)
        curvature -= np.outer(expected, expected) / (expected @ step)
    return curvature


def _newton(curvature: Floats, slope: Floats, longest: float) -> Floats:
    """Newton's step, damped until no coordinate moves by more than `longest`."""
    values, vectors = np.linalg.eigh(curvature)
    damping = 0.0
    while True:
        step: Floats = vectors @ (vectors.T @ slope / (np.abs(values) + damping))
        if not np.abs(step).max() > longest:
            return step
        damping = max(2 * damping, 0.1)
