"""How an offset is learned from any of a sample's sites, once its priors and its sizes are set."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import call
from typing import Any

import numpy as np
from scipy.sparse import diags_array

from patchkrig.arrays import Ints
from patchkrig.effects.forest import Forest
from patchkrig.effects.offset import Offset
from patchkrig.fitting.effects.additive import Additive
from patchkrig.fitting.effects.boosting import Booster, variants
from patchkrig.fitting.effects.sample import Process, Sample


@dataclass(frozen=True)
class Recipe:
    """offset = (1 − share) · (additive + covariate trees) + share · (mean + trees on everything)

    Covariate trees learn what the additive part and the process leave. Trees on everything also see
    the coordinates and the calendar, and learn the target itself.
    """

    sample: Sample
    additive: Additive
    process: Process  # while the first part is learned
    settings: dict[str, Any]  # of LightGBM
    covariate_rounds: int = 0
    everything_rounds: tuple[int, ...] = ()  # for each of the settings' variants
    share: float = 0.0

    def learn(self, kept: Ints) -> Offset:
        smooth = self.smooth(kept)

        def first() -> Offset:
            if not self.covariate_rounds or self.share == 1:
                return smooth
            booster = self.covariate_trees(smooth, kept)
            booster.grow(self.covariate_rounds)
            return smooth.plus(booster.forest(self.covariate_rounds))

        def second() -> Offset:
            if not self.everything_rounds:
                return smooth.scaled(0)
            forests = []
            for settings, rounds in zip(
                variants(self.settings), self.everything_rounds, strict=True
            ):
                booster = self.trees_on_everything(smooth, kept, settings)
                booster.grow(rounds)
                forests.append(booster.forest(rounds))
            return self.averaged(smooth, kept, forests)

        one, other = self.sample.threads.map(call, (first, second))
        return blend(one, other, self.share)

    def smooth(self, kept: Ints) -> Offset:
        """The additive part."""
        return self.additive.fit(self.process.whitener(kept), kept)

    def covariate_trees(self, smooth: Offset, kept: Ints) -> Booster:
        X, inputs = self.sample.X, smooth.inputs
        columns = np.flatnonzero([column.role == "covariate" for column in inputs])
        whitener, residual = self.process.whitener(kept), self.sample.target - smooth(X)
        return Booster(smooth.features(X), columns, residual, kept, whitener, self.settings)

    def trees_on_everything(self, smooth: Offset, kept: Ints, settings: dict[str, Any]) -> Booster:
        sample, features = self.sample, smooth.features(self.sample.X)
        sizes = [j for j, column in enumerate(smooth.inputs) if column.is_size]
        columns = np.setdiff1d(np.arange(features.shape[1]), sizes)
        residual, weights = sample.target - sample.mean(sample.target, kept), sample.weights
        whitener = None if weights is None else diags_array(weights[kept] ** 0.5, format="csr")
        return Booster(features, columns, residual, kept, whitener, settings)

    def averaged(self, smooth: Offset, kept: Ints, forests: Sequence[Forest]) -> Offset:
        """The offset of trees on everything, from their variants."""
        mean = self.sample.mean(self.sample.target, kept)
        return smooth.scaled(0).raised(mean).plus(Forest.of(*forests).scaled(1 / len(forests)))


def blend(first: Offset, trees: Offset, share: float) -> Offset:
    """Of two offsets from the same sites, the second of which is a constant and trees."""
    return first.scaled(1 - share).raised(share * trees.constant).plus(trees.forest.scaled(share))
