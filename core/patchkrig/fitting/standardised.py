"""The sites as learning sees them: free of units, of the columns' order, and of copies."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.context import Fitting
from patchkrig.learning.survey import Survey
from patchkrig.numerics.parameters import Parameters
from patchkrig.sites import Sites

_EQUAL = 1e-3  # twins whose values differ by less than this share of the scale are copies
_LEAST_REST = 1e-6  # the scale left by the seasons is at least this share of the whole


@dataclass(frozen=True)
class Standardised:
    """`sites` have the survey's points, and a target of variance 1 about its trend."""

    survey: Survey
    rows: Ints  # of the fit's own sites
    sites: Sites
    scale: float  # what the target was divided by
    fixed_noise: float | None  # in the target's units

    @property
    def noise(self) -> float | None:
        """The noise on this scale, or None if it is to be learned."""
        return None if self.fixed_noise is None else self.fixed_noise / self.scale**2

    @cached_property
    def residuals(self) -> Floats:
        return self.sites.values[:, 0]

    def in_units(self, parameters: Parameters) -> Parameters:
        """Parameters learned here, for the fit's own points and target."""
        scaled = parameters.scaled(self.scale**2, 1, self.scale**2)
        noise = scaled.noise if self.fixed_noise is None else self.fixed_noise
        return replace(scaled, metrics=self.survey.metrics_for_inputs(scaled.metrics), noise=noise)

    def from_units(self, parameters: Parameters) -> Parameters:
        """The reverse of `in_units`."""
        scaled = parameters.scaled(self.scale**-2, 1, self.scale**-2)
        return replace(scaled, metrics=self.survey.standardised_metrics(scaled.metrics))

    def less(self, explained: Floats) -> "Standardised":
        """With these values taken from the target, and the rest standardised again."""
        sites, scale = _unit_variance(
            self.sites.with_target(self.residuals - explained), _LEAST_REST
        )
        return replace(self, sites=sites, scale=self.scale * scale)


def standardise(fitting: Fitting, survey: Survey) -> Standardised | None:
    """None if the trend leaves nothing to learn from."""
    sites, noise = fitting.data.sites, fitting.options.noise
    negligible = 1e-12 * float(np.abs(sites.values[:, 0]).max()) + 1e-150
    sites, scale = _unit_variance(replace(sites, points=survey.points), negligible)
    if scale <= negligible:
        return None
    # Repeated values are copies more often than replicates, and would drive the noise to 0.
    sites = replace(sites, count=np.where(sites.scatter > 0, sites.count, 1))
    rows = _without_copies(survey, sites.values[:, 0])
    return Standardised(survey, rows, sites[rows], scale, None if noise is None else float(noise))


def _unit_variance(sites: Sites, least: float) -> tuple[Sites, float]:
    """With the least-squares trend removed and the rest divided by its scale, and that scale."""
    target, design = sites.values[:, 0], sites.values[:, 1:]
    residual = target - design @ np.linalg.lstsq(design.T @ design, design.T @ target)[0]
    scale = max(math.sqrt(np.mean(residual**2 + sites.scatter / sites.count)), least)
    scaled = replace(sites, known=sites.known / scale**2, scatter=sites.scatter / scale**2)
    return scaled.with_target(residual / scale), scale


def _without_copies(survey: Survey, target: Floats) -> Ints:
    """The sites in the survey's order, with one of each set of twins whose values are equal."""
    twins, target = survey.twins[survey.order], target[survey.order]
    shared = np.flatnonzero(np.bincount(twins)[twins] > 1)
    shared = shared[np.lexsort([target[shared], twins[shared]])]
    copies = (np.diff(twins[shared]) == 0) & (np.diff(target[shared]) < _EQUAL)
    return np.delete(survey.order, shared[1:][copies])
