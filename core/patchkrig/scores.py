"""How well predictions of new observations did. Lower is better, except for coverage."""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.prediction import Prediction


def scores(prediction: Prediction, observed: Floats, level: float = 0.95) -> dict[str, float]:
    """Means over the points, in the target's units. The last two are of the `level` interval."""
    lower, upper = prediction.interval(level)
    mean, sd, _, distribution = prediction._spread("observation", "a score")
    # With no noise, a variance at an observed site can round to 0.
    sd = np.maximum(sd, 1e-12 * np.abs(mean) + 1e-100)
    errors = observed - prediction.mean
    missed = np.maximum(lower - observed, 0) + np.maximum(observed - upper, 0)
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.mean(np.abs(errors))),
        "crps": float(np.mean(distribution.crps(mean, sd, observed))),
        "nlpd": float(np.mean(distribution.nlpd(mean, sd, observed))),
        "interval_score": float(np.mean(upper - lower + 2 / (1 - level) * missed)),
        "coverage": float(np.mean(missed == 0)),
    }
