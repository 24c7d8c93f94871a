"""The most probable kernel under a likelihood that is a sum over responses.

The outer products of the responses' gradients estimate the curvature (Berndt, Hall, Hall and
Hausman), so a climb takes Newton steps, and needs about ten where L-BFGS needs fifty.
"""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.learning.vecchia.likelihood import VecchiaLikelihood
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.parameters import Parameters

_LONGEST_STEP = 1.5  # in any one coordinate, most of which are logarithms
_MOST_STEPS, _RAPID = 30, 8.0  # a climb goes on past its steps while each gains so much
_TOLERANCE = 0.2  # a step that promises less gain than this is not taken


def bhhh(
    likelihood: VecchiaLikelihood, start: Parameters, free: FreeParameters, steps: int
) -> tuple[Parameters, float]:
    """The best kernel after about `steps` evaluations, and its log likelihood.

    The parametrisation's normal prior about `start` steadies what the data leave open, such as the
    anisotropy between nine stations.
    """
    parametrisation = Parametrisation(start, free)
    precision = parametrisation.spreads**-2.0

    def evaluate(theta: Floats) -> tuple[float, Floats, Floats]:
        """The log posterior, its gradient, and the likelihood's curvature."""
        value, gradients = likelihood(parametrisation.parameters(theta))
        slopes = parametrisation.gradient(theta, gradients)
        total = slopes.sum(axis=0)
        curvature = slopes.T @ slopes - np.outer(total, total) / len(slopes)
        return value - 0.5 * precision @ theta**2, total - precision * theta, curvature

    theta = np.clip(0.0, *parametrisation.bounds.T)
    try:
        value, slope, curvature = evaluate(theta)
    except NotPositiveDefiniteError:
        return start, -np.inf
    trust, longest = 1.0, _LONGEST_STEP
    gained = 0.0
    for taken in range(_MOST_STEPS):
        if taken >= steps and gained < _RAPID:
            break
        step = _bounded_step(curvature / trust + np.diag(precision), slope, longest)
        step = np.clip(theta + step, *parametrisation.bounds.T) - theta
        if slope @ step < _TOLERANCE:
            break
        try:
            new_value, new_slope, new_curvature = evaluate(theta + step)
        except NotPositiveDefiniteError:
            new_value = -np.inf
        if new_value <= value:
            trust, longest = trust / 2, float(np.abs(step).max()) / 3
            continue
        # Heavy tails inflate the outer products, so rescale them by the curvature just met.
        met = (slope - new_slope - precision * step) @ step
        expected = step @ curvature @ step
        trust = float(np.clip(expected / max(met, 1e-9), trust / 3, trust * 3).clip(0.2, 30))
        gained = new_value - value
        theta, value, slope, curvature = theta + step, new_value, new_slope, new_curvature
        longest = min(2 * longest, _LONGEST_STEP)
    return parametrisation.parameters(theta), value + 0.5 * float(precision @ theta**2)


def _bounded_step(curvature: Floats, slope: Floats, longest: float) -> Floats:
    """Newton's step, damped until no coordinate moves by more than `longest`."""
    values, vectors = np.linalg.eigh(curvature)
    damping = 0.0
    while True:
        step: Floats = vectors @ (vectors.T @ slope / (np.abs(values) + damping))
        if not np.abs(step).max() > longest:
            return step
        damping = max(2 * damping, 0.1)
