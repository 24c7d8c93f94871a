"""The last word on a model's bands: validation keeps those that do no harm on its folds."""

from dataclasses import replace

from patchkrig.errors import warn
from patchkrig.fitting.advice import about_intervals
from patchkrig.fitting.bands import ErrorBars, Residuals, propose_bands
from patchkrig.fitting.calibration import coverage
from patchkrig.fitting.context import Fitting
from patchkrig.fitting.outcome import Change, Outcome, Scores
from patchkrig.laws import law_of

_HARM = 0.01  # in the logarithm of a CRPS, beyond what chance explains
_LOW_COVERAGE, _LOST_COVERAGE = 0.91, 0.03


def judge_bands(
    fitting: Fitting, outcome: Outcome | None, residuals: Residuals
) -> tuple[ErrorBars, Scores | None]:
    """The bands of a model whose kernel had this outcome, and its validation scores with them."""
    options = fitting.options
    proposed = propose_bands(residuals, options, fitting.threads) if options.optimize else []
    if outcome is None:
        return next(iter(proposed), ErrorBars()), None
    if outcome.cautious and not options.forces_local_variance:
        proposed = []  # residuals on survey lines say nothing of the ground between them
    for bands in (*proposed, ErrorBars()):
        changed = _with_bands(fitting, outcome, bands)
        if options.forces_local_variance or not _harms(outcome, changed):
            break
    for message in about_intervals(fitting, changed):
        warn(message)
    return bands, changed.scores()


def _with_bands(fitting: Fitting, outcome: Outcome, bands: ErrorBars) -> Outcome:
    outcome = replace(outcome, law=law_of(fitting.options.transform, bands.degrees))
    if bands.roughness is None:
        return outcome
    points, factors = fitting.data.sites.points, bands.roughness.factors
    kinds = outcome.kinds.items()
    return outcome.scaled({kind: factors(points[p.rows], p.variance) for kind, p in kinds})


def _harms(before: Outcome, after: Outcome) -> bool:
    for kind, old in before.kinds.items():
        observed = before.law.expected(old.observed)
        old_crps = before.law.crps(old.mean, old.sd, observed)
        new_crps = after.law.crps(old.mean, after.kinds[kind].sd, observed)
        change = Change.between(old_crps, new_crps, old.groups)
        if change.value > _HARM + change.error:
            return True
        # CRPS hardly feels a band that is too narrow, as when near-twins predict each other.
        held = coverage(after.kinds[kind], after.law)
        if held < min(_LOW_COVERAGE, coverage(old, before.law) - _LOST_COVERAGE):
            return True
    return False
