"""How well predictions of new observations did. Lower is better, except for coverage."""

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.prediction import Prediction
from patchkrig.process.distributions import Distribution
from patchkrig.process.outcomes import Outcomes

_LEVEL = 0.95
_LEVELS = (np.arange(64) + 0.5) / 64  # of the quantiles that give a limit's CRPS


def scores(
    prediction: Prediction, observed: Floats, *, censored: Floats | None = None
) -> dict[str, float]:
    """Means over the points, in the target's units. The last two are of the 95% interval.

    Where a value is `censored`, only what lies on the wrong side of its limit is an error.
    """
    lower, upper = prediction.interval(_LEVEL)
    (mean, sd), distribution = _moments(prediction), prediction._distribution
    outcomes = Outcomes(distribution, observed, 0 * observed if censored is None else censored)
    errors = outcomes.errors(prediction.mean)
    missed = np.maximum(-outcomes.errors(lower), 0) + np.maximum(outcomes.errors(upper), 0)
    crps, nlpd = distribution.crps(mean, sd, observed), distribution.nlpd(mean, sd, observed)
    if len(at := np.flatnonzero(outcomes.censored)):
        crps[at], nlpd[at] = _of_limits(outcomes[at], mean[at], sd[at])
    return {
        "rmse": float(np.sqrt(np.mean(errors**2))),
        "mae": float(np.mean(np.abs(errors))),
        "crps": float(np.mean(crps)),
        "nlpd": float(np.mean(nlpd)),
        "interval_score": float(np.mean(upper - lower + 2 / (1 - _LEVEL) * missed)),
        "coverage": float(np.mean(missed == 0)),
    }


def standardised_residuals(prediction: Prediction, outcomes: Outcomes) -> Floats:
    """Those of g. For a count or a limit, the randomised quantile residual."""
    return outcomes.residuals(*_moments(prediction), np.random.default_rng(0))


def coverage(z: Floats, distribution: Distribution, level: float) -> float:
    """The share of standardised residuals inside the central interval."""
    return float(np.mean(np.abs(z) <= distribution.quantile((1 + level) / 2)))


def _moments(prediction: Prediction) -> tuple[Floats, Floats]:
    """The mean and the sd of an observation's g. With no noise, a variance can round to 0."""
    mean, sd, _ = prediction._spread("observation", "a score")
    return mean, np.maximum(sd, 1e-12 * np.abs(mean) + 1e-100)


def _of_limits(limits: Outcomes, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The CRPS, as twice the mean loss of the quantiles, and the negative log probability."""
    distribution, losses = limits.distribution, np.zeros(len(mean))
    for level in _LEVELS:
        errors = limits.errors(distribution.expected(mean + distribution.quantile(level) * sd))
        losses += errors * (level - (errors < 0))
    z = (distribution.to_gaussian(limits.target) - mean) / sd
    probability = np.maximum(distribution.tail(limits.censored * z), np.finfo(float).tiny)
    return 2 * losses / len(_LEVELS), -np.log(probability)
