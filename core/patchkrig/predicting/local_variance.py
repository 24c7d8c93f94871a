"""A smooth factor on the variances, which is large where the data are rough."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import malformed
from patchkrig.file import ModelFile
from patchkrig.file.trees import read_router
from patchkrig.geometry.tree import Router, Tree
from patchkrig.numerics import native
from patchkrig.numerics.calls import EntryPoint

_PREFIX = "roughness."


@dataclass(frozen=True)
class LocalVariance:
    """`native/prediction/local_variance.hpp` has the formula, and `fitting.bands` learns it."""

    tree: Tree
    widths: Floats  # of its regions' strips
    centres: Floats  # (regions, r, J), in the tree's frame; J is a multiple of 8
    weights: Floats  # (regions, 2, J): near the data, and far from them
    levels: Floats  # (2,) the log variances that count as near and as far
    limits: Floats  # (2,) the least and the greatest log factor

    @classmethod
    def flat(cls, dimensions: int) -> Self:
        """A factor of 1 everywhere."""
        tree = Tree(np.zeros((1, dimensions)), np.empty((0, 1)), np.empty(0), np.empty((0, 2), int))
        none = np.empty((1, 2, 0))
        return cls(tree, np.zeros(1), none[:, :1], none, np.arange(2.0), np.zeros(2))

    @cached_property
    def router(self) -> Router:
        return self.tree.router(self.widths)

    @cached_property
    def _scale(self) -> EntryPoint:
        return native.scale_variances.given(self)

    def scale(self, points: Floats, latent: Floats, total: Floats) -> None:
        """Multiply the (n,) variances of the function and of an observation at (n, D) points."""
        self._scale(points, latent, total)

    def factors(self, points: Floats, total: Floats) -> Floats:
        """What `scale` multiplies by."""
        factors = np.ones(len(total))
        self.scale(points, factors, total.copy())
        return factors

    def moved(self, shift: Floats) -> Self:
        """The same function, for coordinates that are all greater by the (D,) `shift`."""
        step = self.tree.frame @ shift
        tree = replace(self.tree, offsets=self.tree.offsets + self.tree.normals @ step)
        return replace(self, tree=tree, centres=self.centres + step[:, None])

    def tensors(self) -> dict[str, NDArray[Any]]:
        named = vars(self.tree) | {
            field.name: getattr(self, field.name) for field in fields(self)[1:]
        }
        return {_PREFIX + name: array for name, array in named.items()}

    @classmethod
    def read(cls, file: ModelFile, dimensions: int) -> Self | None:
        """That of a model file, if it has one."""
        if not file.has(_PREFIX + "widths"):
            return None
        router = read_router(file, "roughness", dimensions)
        tree = router.tree
        centres = file.floats(_PREFIX + "centres", tree.regions, len(tree.frame), None)
        if centres.shape[2] % 8:
            raise malformed(f"{_PREFIX}centres are not padded")
        weights = file.floats(_PREFIX + "weights", tree.regions, 2, centres.shape[2])
        levels, limits = (file.floats(_PREFIX + name, 2) for name in ("levels", "limits"))
        return cls(tree, router.widths, centres, weights, levels, limits)
