"""Maximising a likelihood by L-BFGS."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from patchkrig.arrays import Floats
from patchkrig.learning.parametrisation import FreeParameters, Parametrisation
from patchkrig.numerics.calls import NotPositiveDefiniteError
from patchkrig.numerics.gradient import Gradient
from patchkrig.numerics.parameters import Parameters

Objective = Callable[[Parameters], tuple[float, Gradient]]


def maximise(
    objective: Objective,
    start: Parameters,
    free: FreeParameters,
    tolerance: float,
    steps: int = 100,
) -> tuple[Parameters, float]:
    """The best kernel and its value, once three steps together gain under `tolerance`."""
    parametrisation = Parametrisation(start, free)

    def evaluate(theta: Floats) -> tuple[float, Floats]:
        value, gradient = objective(parametrisation.parameters(theta))
        return value, parametrisation.gradient(theta, gradient)

    theta, value = lbfgs(evaluate, parametrisation.bounds, tolerance, steps)
    return parametrisation.parameters(theta), value


def lbfgs(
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
