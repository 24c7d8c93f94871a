"""Dense matrices as the native library takes and gives them."""

from typing import NamedTuple, Self

import numpy as np

from patchkrig.arrays import Floats, Ints, run_bounds
from patchkrig.numerics import native


class Matrices(NamedTuple):
    """Many matrices end to end, each stored by rows. Matrix k starts at starts[k]."""

    starts: Ints
    values: Floats

    @classmethod
    def empty(cls, lengths: Ints) -> Self:
        """Room for matrices of so many values."""
        starts = run_bounds(lengths)
        return cls(starts, np.empty(starts[-1]))

    def flat(self, k: int) -> Floats:
        return self.values[self.starts[k] : self.starts[k + 1]]

    def at(self, k: int, rows: int, columns: int) -> Floats:
        return self.flat(k).reshape(rows, columns)


def submatrix(whole: Floats, rows: Ints) -> Floats:
    """whole[rows × rows], from the lower triangle of a symmetric matrix."""
    part = np.empty((len(rows), len(rows)))
    native.take_submatrix(whole, rows, part)
    return part
