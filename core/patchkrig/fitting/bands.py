"""What a model's own residuals say of its error bars."""

from dataclasses import dataclass

from patchkrig.arrays import Floats, Ints
from patchkrig.geometry.patchwork import Patchwork
from patchkrig.roughness import Roughness


@dataclass(frozen=True)
class Bands:
    roughness: Roughness | None = None
    degrees: float | None = None  # of freedom of an observation's Student's t


@dataclass(frozen=True)
class Residuals:
    """For each of a patchwork's sites, in its order."""

    patchwork: Patchwork
    left_out: Floats  # (4, n), as in `numerics.factors.left_out`
    groups: Ints  # (n,) with which group it was left out
