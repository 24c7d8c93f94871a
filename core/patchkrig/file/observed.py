"""The training sites as a model file keeps them: a table for each region."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from patchkrig.arrays import Floats

_COLUMNS = 7  # between the inputs and any stand-ins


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
    # (n, 3) in a file that requires "stand-ins", and else (n, 0): −1, 0 or 1 as in `censored`, the
    # normal observation of g that stands in for a row, and that one's further variance.
    stand_ins: Floats

    @property
    def censored(self) -> Floats:
        return self.stand_ins[:, 0] if self.stand_ins.shape[1] else np.zeros(len(self.target))

    @property
    def stand_in_variance(self) -> Floats:
        return self.stand_ins[:, 2] if self.stand_ins.shape[1] else np.zeros(len(self.target))

    def table(self) -> Floats:
        """The fields side by side, in their order."""
        return np.column_stack(list(vars(self).values()))

    @classmethod
    def from_table(cls, table: Floats, inputs: int) -> Self:
        X, columns, stand_ins = np.split(table, [inputs, inputs + _COLUMNS], axis=1)
        target, sd, count, scatter, row, mean, variance = columns.T.copy()
        return cls(X.copy(), target, sd, count, scatter, row, mean, variance, stand_ins.copy())


def table_width(inputs: int, has_stand_ins: bool) -> int:
    return inputs + _COLUMNS + 3 * has_stand_ins
