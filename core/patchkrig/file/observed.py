"""The training sites as a model file keeps them: a table for each region."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from patchkrig.arrays import Floats


@dataclass(frozen=True)
class Observed:
    """Some of a model's n sites. g is the target after any transform."""

    X: Floats  # (n, d) the inputs
    target: Floats  # (n,) in the user's units; of replicates, the target of their mean g
    sd: Floats  # the known error of one row, in those units
    count: Floats  # the rows merged
    scatter: Floats  # the sum of squares of their g about its mean
    row: Floats  # the first of those rows in the training data
    left_out_mean: Floats  # of g, predicted without this site
    left_out_variance: Floats  # of the latent function, before any local factor

    def table(self) -> Floats:
        """(n, d + 7): the fields side by side, in their order."""
        return np.column_stack(list(vars(self).values()))

    @classmethod
    def from_table(cls, table: Floats, inputs: int) -> Self:
        return cls(table[:, :inputs].copy(), *table[:, inputs:].T.copy())


EXTRA_COLUMNS = len(Observed.__dataclass_fields__) - 1
