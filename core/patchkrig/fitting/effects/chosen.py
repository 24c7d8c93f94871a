"""The chosen offset at all of a fit's sites, with and without each of them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.effects.offset import Offset
from patchkrig.effects.stored import Effects
from patchkrig.fitting.assembly.writing import CovariateEffects
from patchkrig.fitting.data import Data, Offsets
from patchkrig.fitting.effects.candidates import Candidate
from patchkrig.process.trend import has_slope
from patchkrig.sampling.layout import Layout

_MOST_LATENT_SHARE = 0.5


@dataclass(frozen=True)
class LearnedEffects:
    plain: Data  # with the trend that goes with the offset, but not yet less it
    layout: Layout
    chosen: Candidate
    whole: Offset  # learned from all of the sample
    gap_variances: Floats
    record: dict[str, Any]
    importance: dict[str, float]
    warnings: list[str]

    @cached_property
    def offset(self) -> Offset:
        return self._beside_trend(self.whole)

    @cached_property
    def data(self) -> Data:
        """Less the offset, and able to learn it again without some sites."""
        data = self.plain.with_gaps(self.gap_variances).with_offset(self.offset(self.plain.X))
        # A copy's method, since a cycle would hold the data's files after the fit has ended.
        return replace(data, offsets_without=replace(self)._without)

    @cached_property
    def held_out(self) -> Offsets:
        """At each site, of an offset that has not seen it. None has seen any beyond the sample."""
        chosen, rows = self.chosen, self.chosen.recipe.sample.rows
        values, variances = self.data.offset.copy(), self.offset.variance(self.data.X)
        variances[rows] = chosen.held_out.variances
        for split, theirs in zip(chosen.folds, self._fold_values, strict=True):
            values[rows[split.held]] = theirs[split.held]
        return Offsets(values, variances)

    @cached_property
    def optimism(self) -> Offsets:
        """By how much a site's residual is too small, because the offset has seen it.

        The process makes up for any part of that which the site's neighbours share.
        """
        chosen, values = self.chosen, np.zeros(len(self.data.sites))
        rows = chosen.recipe.sample.rows
        folds = zip(chosen.folds, chosen.krigings, self._fold_values, strict=True)
        for split, kriging, theirs in folds:
            difference = self.data.offset[rows] - theirs
            shared = kriging @ difference[split.kept]
            values[rows[split.held]] = difference[split.held] - shared
        return Offsets(values, self.held_out.variances)

    def for_file(self, noise: float) -> CovariateEffects:
        """The offset's error comes from the grouped jackknife.

        Of K folds, each shares most of its sites with the whole, so its offset differs from the
        whole's by only 1 / (K − 1) of the variance that new data would show. That overstates the
        error of trees that follow single sites, so it is held to what the noise leaves room for.
        """
        differences = self.optimism.values[self.chosen.recipe.sample.rows]
        error = (len(self.chosen.folds) - 1) * differences.var()
        beyond_labels = max(float(error - self.held_out.variances.mean()), 0.0)
        share = min(beyond_labels / noise, _MOST_LATENT_SHARE) if noise else 0.0
        rest = min(beyond_labels - share * noise, _hidden_variance(self.plain))
        effects = Effects(self.offset, self.gap_variances, share, rest)
        return CovariateEffects(effects, self.optimism, self.record)

    @cached_property
    def _fold_values(self) -> list[Floats]:
        """Each fold's offset, at the sample's sites."""
        chosen = self.chosen
        if chosen.form != "linear":
            return list(chosen.values)
        return [self._beside_trend(offset)(chosen.recipe.sample.X) for offset in chosen.offsets]

    def _beside_trend(self, offset: Offset) -> Offset:
        """Without any slopes that the trend has, which are then found with the final kernel."""
        sample = self.chosen.recipe.sample
        if self.chosen.form != "linear":
            return sample.centred(offset)
        curves = [c.scaled(0) if has_slope(offset.inputs[c.input]) else c for c in offset.curves]
        return sample.centred(replace(offset, curves=curves), level=0.0)

    def _without(self, held: Ints) -> Offsets:
        recipe, X = self.chosen.recipe, self.plain.X
        offset = self._beside_trend(
            recipe.learn(np.flatnonzero(~np.isin(recipe.sample.rows, held)))
        )
        return Offsets(offset(X), offset.variance(X))


def _hidden_variance(data: Data) -> float:
    """Two standard errors of a variance that is seen only through the stand-ins' own errors."""
    if data.stand_ins is None or not data.stand_ins.errors.all():
        return 0.0
    return 2 * math.sqrt(2 / np.sum(data.sites.count / data.stand_ins.errors**2))
