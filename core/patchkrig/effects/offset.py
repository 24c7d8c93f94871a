"""The offset: a learned function of the inputs, which is added to the process.

offset(x) = constant + Σ curves + Σ labels' effects + Σ trees
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from patchkrig.arrays import Bools, Floats
from patchkrig.effects.forest import Forest
from patchkrig.effects.terms import Curve, LabelEffects
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.georeference import nearest_turn
from patchkrig.inputs.times import DAY
from patchkrig.inputs.zones import clock_offsets
from patchkrig.kernels import PERIODS


@dataclass(frozen=True)
class Offset:
    """Its methods take a matrix of checked inputs (n, d)."""

    inputs: Sequence[Input]
    constant: float = 0.0
    curves: Sequence[Curve] = ()
    labels: Sequence[LabelEffects] = ()
    forest: Forest = field(default_factory=Forest.of)

    def __call__(self, X: Floats) -> Floats:
        total = np.full(len(X), self.constant)
        for curve in self.curves:
            total += curve(X[:, curve.input])
        for label in self.labels:
            total += label.values[label.entries(X[:, label.input])]
        return total + self.forest(self.features(X)) if len(self.forest) else total

    def variance(self, X: Floats) -> Floats:
        """That of the error in the labels' effects, which is large for rare and unseen labels."""
        total = np.zeros(len(X))
        for label in self.labels:
            total += label.variances[label.entries(X[:, label.input])]
        return total

    def is_unfamiliar(self, X: Floats) -> Bools:
        """Where a label is unseen, or a number lies far beyond those of the training data."""
        found = np.zeros(len(X), np.bool_)
        for curve in self.curves:
            found |= curve.is_beyond(X[:, curve.input])
        for label in self.labels:
            found |= label.entries(X[:, label.input]) == len(label.values) - 1
        return found

    def features(self, X: Floats) -> Floats:
        """What trees see: the inputs, then each time's hour, weekday and day of the year."""
        features, calendar = X.copy(), []
        for label in self.labels:
            features[:, label.input] = label.scores[label.entries(X[:, label.input])]
        for j, column in enumerate(self.inputs):
            if column is self._longitude:
                features[:, j] = nearest_turn(X[:, j], (column.low + column.high) / 2)
            elif column.kind == "time":
                clock = X[:, j] + (clock_offsets(X[:, j], column.zone) if column.zone else 0)
                monday_first = (clock // DAY + 3) % 7
                calendar += [clock % DAY, monday_first, clock % PERIODS["year"] // DAY]
        return np.column_stack([features, *calendar]) if calendar else features

    @cached_property
    def _longitude(self) -> Input | None:
        return Schema(tuple(self.inputs), "").wrapping

    def scaled(self, factor: float) -> Self:
        """With the same variances."""
        return replace(
            self,
            constant=factor * self.constant,
            curves=[curve.scaled(factor) for curve in self.curves],
            labels=[label.scaled(factor) for label in self.labels],
            forest=self.forest.scaled(factor),
        )

    def raised(self, constant: float) -> Self:
        return replace(self, constant=self.constant + constant)

    def plus(self, forest: Forest) -> Self:
        return replace(self, forest=Forest.of(self.forest, forest))
