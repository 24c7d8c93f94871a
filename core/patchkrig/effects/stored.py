"""A model's effects, as its file keeps them. docs/format.md describes the parts."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.effects.forest import Forest
from patchkrig.effects.offset import Offset
from patchkrig.effects.terms import Curve, LabelEffects
from patchkrig.errors import malformed
from patchkrig.file import ModelFile
from patchkrig.inputs import Schema


@dataclass(frozen=True)
class Effects:
    offset: Offset
    gap_variances: Floats  # for each input, what not knowing it adds
    latent_share: float  # of the kernel's noise, which is really the offset's own error
    own_variance: float = 0.0  # more of that error, where counts are too few to show it as noise

    def add_to(self, X: Floats, mean: Floats, latent: Floats | None, total: Floats | None) -> None:
        """Turn the process's mean and variances at X into the whole model's."""
        mean += self.offset(X)
        if latent is not None and total is not None:
            self.widen(X, self.offset.variance(X), latent, total)

    def widen(self, X: Floats, variance: Floats, latent: Floats, total: Floats) -> None:
        """Allow for gaps, and for the offset's error, whose labels' part has this variance."""
        variance = variance + self.own_variance
        if self.gap_variances.any():
            variance = variance + np.where(np.isnan(X), self.gap_variances, 0).sum(axis=1)
        latent += variance + self.latent_share * (total - latent)
        total += variance

    def description(self) -> dict[str, Any]:
        offset = self.offset
        return {
            "constant": offset.constant,
            "latent_share": self.latent_share,
            "own_variance": self.own_variance,
            "curves": [
                [c.input, c.knots.tolist(), c.values.tolist(), c.gap] for c in offset.curves
            ],
        }

    def tensors(self) -> dict[str, NDArray[Any]]:
        tables = [np.column_stack([t.values, t.variances, t.scores]) for t in self.offset.labels]
        forest = {f"forest.{name}": array for name, array in vars(self.offset.forest).items()}
        return {
            "effects.labels": np.vstack([np.empty((0, 3)), *tables]),
            "effects.gaps": self.gap_variances,
            **forest,
        }

    @classmethod
    def read(cls, file: ModelFile, schema: Schema) -> Self:
        """Any of Python's own errors means that the description is malformed."""
        described, count = file.description["effects"], len(schema.inputs)
        curves = [
            Curve(
                range(count).index(j), np.array(knots, float), np.array(values, float), float(gap)
            )
            for j, knots, values, gap in described["curves"]
        ]
        sizes = {j: len(c.levels) + 2 for j, c in enumerate(schema.inputs) if c.kind == "label"}
        table = file.floats("effects.labels", sum(sizes.values()), 3)
        parts = np.split(table, np.cumsum(list(sizes.values()), dtype=int))[:-1]
        labels = [LabelEffects(j, *part.T) for j, part in zip(sizes, parts, strict=True)]
        values = file.floats("forest.values", None)
        links = file.integers("forest.links", len(values), 2)
        forest = Forest(file.integers("forest.roots", None), links, values)
        offset = Offset(schema.inputs, float(described["constant"]), curves, labels, forest)
        middle = np.zeros((1, count))
        if not forest.is_sound(offset.features(middle).shape[1]):
            raise malformed("forest.links are not those of trees")
        offset(middle)  # which checks the curves
        errors = float(described["latent_share"]), float(described["own_variance"])
        return cls(offset, file.floats("effects.gaps", count), *errors)
