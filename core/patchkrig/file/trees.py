"""Reading a tree from a model file, whose indices are not taken on trust."""

import numpy as np

from patchkrig.arrays import Ints
from patchkrig.errors import malformed
from patchkrig.file.reading import ModelFile
from patchkrig.geometry.tree import MAX_DEPTH, Router, Tree


def read_router(file: ModelFile, name: str, dimensions: int) -> Router:
    """From the tensors whose names start with `name`. Format 1 has no strips."""
    frame = file.floats(f"{name}.frame", None, dimensions)
    offsets = file.floats(f"{name}.offsets", None)
    normals = file.floats(f"{name}.normals", len(offsets), len(frame))
    children = file.integers(f"{name}.children", len(offsets), 2)
    if not len(frame) or not _is_tree(children):
        raise malformed(f"{name}.children are not those of a tree")
    tree = Tree(frame, normals, offsets, children)
    if not file.has(f"{name}.widths"):
        return tree.router(np.zeros(tree.regions))
    return tree.router(file.floats(f"{name}.widths", tree.regions))


def _is_tree(children: Ints) -> bool:
    """Whether each node but the root is the child of one earlier cut, and none lies too deep."""
    cuts = np.arange(len(children))
    if not len(cuts):
        return True
    nodes = np.concatenate([np.arange(-len(cuts) - 1, 0), cuts[1:]])
    if not np.array_equal(np.sort(children, axis=None), nodes):
        return False
    if ((children >= 0) & (children <= cuts[:, None])).any():
        return False
    level = cuts[:1]
    for _ in range(MAX_DEPTH):
        below = children[level]
        if not len(level := below[below >= 0]):
            return True
    return False
