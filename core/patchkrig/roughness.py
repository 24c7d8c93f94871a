"""A smooth factor on the variances, which is large where the data are rough."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.file import ModelFile
from patchkrig.geometry.tree import Tree
from patchkrig.numerics.roughness import Expansions, scale_variances
from patchkrig.numerics.routing import Router

_PREFIX = "roughness."


@dataclass(frozen=True)
class Roughness:
    """`numerics.roughness` has the formula, and `fitting.bands` learns it."""

    tree: Tree
    widths: Floats  # of its regions' strips
    expansions: Expansions

    @cached_property
    def _router(self) -> Router:
        return self.tree.router(self.widths)

    def scale(self, points: Floats, latent: Floats, total: Floats) -> None:
        """Multiply the (n,) variances of the function and of an observation at (n, D) points."""
        scale_variances(self._router, self.expansions, points, latent, total)

    def factors(self, points: Floats, total: Floats) -> Floats:
        """What `scale` multiplies by."""
        factors = np.ones(len(total))
        self.scale(points, factors, total.copy())
        return factors

    def moved(self, shift: Floats) -> Self:
        """The same function, for coordinates that are all greater by the (D,) `shift`."""
        step = self.tree.frame @ shift
        tree = replace(self.tree, offsets=self.tree.offsets + self.tree.normals @ step)
        expansions = self.expansions._replace(centres=self.expansions.centres + step[:, None])
        return replace(self, tree=tree, expansions=expansions)

    def tensors(self) -> dict[str, NDArray[Any]]:
        named = vars(self.tree) | {"widths": self.widths} | self.expansions._asdict()
        return {_PREFIX + name: array for name, array in named.items()}

    @classmethod
    def read(cls, file: ModelFile) -> Self | None:
        """That of a model file, if it has one."""
        if not file.has(_PREFIX + "widths"):
            return None

        def array(name: str) -> NDArray[Any]:
            return file.array(_PREFIX + name).copy()

        tree = Tree(*map(array, Tree.__dataclass_fields__))
        return cls(tree, array("widths"), Expansions(*map(array, Expansions._fields)))
