"""The last word on a model's bands: validation keeps those that do no harm on its folds."""

from dataclasses import replace

from patchkrig.arrays import Floats
from patchkrig.fitting.bands.calibration import coverage
from patchkrig.fitting.bands.proposals import ErrorBars
from patchkrig.fitting.validation.result import Change, ValidationResult
from patchkrig.process.distributions import Student

_HARM = 0.01  # in the logarithm of a CRPS, beyond what chance explains
_LOW_COVERAGE, _LOST_COVERAGE = 0.91, 0.03


def harmless_bands(
    proposed: list[ErrorBars], validation: ValidationResult, points: Floats
) -> ErrorBars:
    """The first that does no harm, or else the kernel's own. `points` are the fit's sites."""
    for bands in proposed:
        if not _harms(validation, with_bands(validation, bands, points)):
            return bands
    return ErrorBars()


def with_bands(validation: ValidationResult, bands: ErrorBars, points: Floats) -> ValidationResult:
    """As if the folds had had these bands."""
    if bands.degrees:
        validation = replace(validation, distribution=Student(bands.degrees))
    if bands.local_variance is None:
        return validation
    factors, kinds = bands.local_variance.factors, validation.kinds.items()
    return validation.scaled({kind: factors(points[p.rows], p.variance) for kind, p in kinds})


def _harms(before: ValidationResult, after: ValidationResult) -> bool:
    for kind, old in before.kinds.items():
        observed = before.distribution.expected(old.observed)
        old_crps = before.distribution.crps(old.mean, old.sd, observed)
        new_crps = after.distribution.crps(old.mean, after.kinds[kind].sd, observed)
        change = Change.between(old_crps, new_crps, old.groups)
        if change.value > _HARM + change.error:
            return True
        # CRPS hardly feels a band that is too narrow, as when near-duplicates predict each other.
        held = coverage(after.kinds[kind], after.distribution)
        if held < min(_LOW_COVERAGE, coverage(old, before.distribution) - _LOST_COVERAGE):
            return True
    return False
