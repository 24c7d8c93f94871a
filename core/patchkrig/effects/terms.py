"""The effect of one covariate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from patchkrig.arrays import Bools, Floats, Ints
from patchkrig.inputs.labels import level_numbers


@dataclass(frozen=True)
class Curve:
    """Of a number: straight between its knots, and flat beyond them."""

    input: int
    knots: Floats
    values: Floats
    gap: float  # where the number is missing

    def __call__(self, x: Floats) -> Floats:
        return np.where(np.isnan(x), self.gap, np.interp(x, self.knots, self.values))

    def is_beyond(self, x: Floats) -> Bools:
        return np.asarray((x < self.knots[0]) | (x > self.knots[-1]))

    def scaled(self, factor: float) -> Self:
        return replace(self, values=factor * self.values, gap=factor * self.gap)


@dataclass(frozen=True)
class LabelEffects:
    """Each array has an entry for each level, then one for a gap, then one for an unseen label."""

    input: int
    values: Floats
    variances: Floats  # of the errors in those
    scores: Floats  # the numbers that trees see in place of the labels; 0 is an average one

    def entries(self, codes: Floats) -> Ints:
        return level_numbers(codes, len(self.values) - 2)

    def scaled(self, factor: float) -> Self:
        return replace(self, values=factor * self.values)
