"""Regression trees as flat arrays. `native/effects/forest.hpp` walks them, and says how."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native


@dataclass(frozen=True)
class Forest:
    roots: Ints  # (trees,)
    links: Ints  # (nodes, 2) the slot that a node reads, and its first child
    values: Floats  # (nodes,) a threshold, or a leaf's answer

    @classmethod
    def of(cls, *forests: "Forest") -> Self:
        """The sum of these, of which there may be none."""
        roots, links, start = [np.empty(0, np.int64)], [np.empty((0, 2), np.int64)], 0
        for forest in forests:
            roots.append(forest.roots + start)
            links.append(forest.links + np.array([0, start]))
            start += len(forest.values)
        values = np.concatenate([np.empty(0), *(forest.values for forest in forests)])
        return cls(np.concatenate(roots), np.vstack(links), values)

    def __len__(self) -> int:
        return len(self.roots)

    def __call__(self, features: Floats) -> Floats:
        """The sum of the trees' answers at (n, k) features, which may have gaps."""
        sums = np.zeros(len(features))
        native.add_trees(self, features, sums)
        return sums

    def scaled(self, factor: float) -> Self:
        if not factor:
            return self.of()
        return replace(self, values=np.where(self.links[:, 0] == 0, factor, 1) * self.values)

    def is_sound(self, features: int) -> bool:
        """Whether every index leads to a slot or to a later node, and every answer is finite."""
        (slots, children), nodes = self.links.T, np.arange(len(self.values))
        leaf = (slots == 0) & (children == nodes) & np.isfinite(self.values)
        split = (slots > 0) & (slots <= 2 * features) & (children > nodes)
        split &= children < len(nodes) - 1
        return bool((leaf | split).all() and ((self.roots >= 0) & (self.roots < len(nodes))).all())
