"""How an offset is learned from any of a sample's sites, once its priors and its sizes are set."""

from dataclasses import dataclass
from operator import call
from typing import Any

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.effects.offset import Offset
from patchkrig.fitting.effects.additive import Additive
from patchkrig.fitting.effects.boosting import Booster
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
    everything_rounds: int = 0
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
            level, booster = self.trees_on_everything(smooth, kept)
            booster.grow(self.everything_rounds)
            return level.plus(booster.forest(self.everything_rounds))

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

    def trees_on_everything(self, smooth: Offset, kept: Ints) -> tuple[Offset, Booster]:
        """Also the offset that they start from."""
        features, target = smooth.features(self.sample.X), self.sample.target
        mean, columns = float(target[kept].mean()), np.arange(features.shape[1])
        booster = Booster(features, columns, target - mean, kept, None, self.settings)
        return smooth.scaled(0).raised(mean), booster


def blend(first: Offset, trees: Offset, share: float) -> Offset:
    """Of two offsets from the same sites, the second of which is a constant and trees."""
    return first.scaled(1 - share).raised(share * trees.constant).plus(trees.forest.scaled(share))
