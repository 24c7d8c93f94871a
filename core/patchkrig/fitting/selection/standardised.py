"""The sites as learning sees them: free of units, of the columns' order, and of copies."""

import math
from dataclasses import dataclass, replace

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints, divided
from patchkrig.fitting.data import Data
from patchkrig.learning.sets import spread_order
from patchkrig.numerics.parameters import Parameters
from patchkrig.process.sites import Sites
from patchkrig.sampling.layout import Layout

_EQUAL = 1e-3  # near-duplicates whose values differ by less than this share of the scale are copies
_MOST_DILUTION = 4.0
_LEAST_REST = 1e-6  # the scale left by the seasons is at least this share of the whole


@dataclass(frozen=True)
class Standardised:
    """`sites` have the layout's points, and a target of variance 1 about its trend.

    They are in the order that a `Learner` needs.
    """

    layout: Layout
    rows: Ints  # of the fit's own sites
    sites: Sites
    scale: float  # what the target was divided by
    fixed_noise: float | None  # in the target's units
    is_exact: Bools  # or else a site's target is a stand-in

    @property
    def noise(self) -> float | None:
        """The noise on this scale, or None if it is to be learned."""
        return None if self.fixed_noise is None else self.fixed_noise / self.scale**2

    @property
    def dilution(self) -> float:
        """How many sites it takes to say as much of the kernel as one exact site does."""
        errors = np.where(self.is_exact, 0, self.sites.measurement_variance / self.sites.count)
        return min(1 / float(np.mean((1 + errors) ** -2)), _MOST_DILUTION)

    def in_units(self, parameters: Parameters) -> Parameters:
        """Parameters learned here, for the fit's own points and target."""
        scaled = parameters.scaled(self.scale**2, 1, self.scale**2)
        noise = scaled.noise if self.fixed_noise is None else self.fixed_noise
        return replace(scaled, metrics=self.layout.metrics_for_inputs(scaled.metrics), noise=noise)

    def from_units(self, parameters: Parameters) -> Parameters:
        """The reverse of `in_units`."""
        scaled = parameters.scaled(self.scale**-2, 1, self.scale**-2)
        return replace(scaled, metrics=self.layout.standardised_metrics(scaled.metrics))

    def less(self, explained: Floats) -> "Standardised":
        """With these values taken from the target, and the rest standardised again."""
        if not self.is_exact.all():  # stand-ins scatter far more than what is left does
            return replace(self, sites=self.sites.with_target(self.sites.target - explained))
        sites, scale = _unit_variance(
            self.sites.with_target(self.sites.target - explained), _LEAST_REST
        )
        return replace(self, sites=sites, scale=self.scale * scale)

    def first(self, count: int) -> "Standardised":
        """So many of the sites, which are spread over all."""
        some = slice(count)
        return replace(
            self, rows=self.rows[some], sites=self.sites[some], is_exact=self.is_exact[some]
        )


def standardise(data: Data, layout: Layout, noise: float | None, seed: int) -> Standardised | None:
    """Without any outliers. None if the trend leaves nothing to learn from."""
    sites, stand_ins, is_exact = data.sites, data.stand_ins, data.outcomes.is_exact
    if data.outcomes.are_one_sided:
        return None
    errors, uncertainty = np.zeros((2, 1))
    if stand_ins:
        errors = stand_ins.shrinkage * (stand_ins.values - stand_ins.mean)
        uncertainty = stand_ins.shrinkage * stand_ins.spread
    negligible = 1e-12 * float(np.abs(sites.target - errors).max()) + 1e-150
    sites = replace(sites, points=layout.points)
    sites, scale = _unit_variance(sites, negligible, errors, float(uncertainty.mean()))
    if scale <= negligible:
        return None
    # Repeated values are copies more often than replicates, and would drive the noise to 0.
    if sites.count.max() > 1:
        sites = replace(sites, count=np.where((sites.scatter > 0) | ~is_exact, sites.count, 1))
    rows = _without_copies(layout, np.where(is_exact, sites.target, np.nan))
    rows = rows[~stand_ins.is_outlier[rows]] if stand_ins else rows
    rows = rows[spread_order(layout.points[rows], np.random.default_rng(seed))]
    return Standardised(layout, rows, sites[rows], scale, noise, is_exact[rows])


def _unit_variance(
    sites: Sites, least: float, errors: Floats | float = 0.0, uncertainty: float = 0.0
) -> tuple[Sites, float]:
    """With the least-squares trend removed and the rest divided by its scale, and that scale.

    Both are those of g, which is the target less these `errors`, give or take a variance.
    """
    g, design = sites.target - errors, sites.design
    residual = g - design @ np.linalg.lstsq(design.T @ design, design.T @ g)[0]
    scale = max(math.sqrt(np.mean(residual**2 + sites.scatter / sites.count) + uncertainty), least)
    scaled = replace(
        sites,
        measurement_variance=divided(sites.measurement_variance, scale**2),
        scatter=divided(sites.scatter, scale**2),
    )
    return scaled.with_target((residual + errors) / scale), scale


def _without_copies(layout: Layout, target: Floats) -> Ints:
    """The sites in the layout's order, keeping one of any near-duplicates with equal values."""
    near_duplicates, target = layout.near_duplicates[layout.order], target[layout.order]
    shared = np.flatnonzero(np.bincount(near_duplicates)[near_duplicates] > 1)
    shared = shared[np.lexsort([target[shared], near_duplicates[shared]])]
    copies = (np.diff(near_duplicates[shared]) == 0) & (np.diff(target[shared]) < _EQUAL)
    return np.delete(layout.order, shared[1:][copies])
