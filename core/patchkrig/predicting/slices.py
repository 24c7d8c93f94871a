"""A long prediction as several short ones, between which other work can have its turn."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from patchkrig.arrays import Ints

# A point costs about as much as reading its region's blob, so work is counted in those bytes.
LEAST_POINT_WORK = 64 << 10
SLICE_WORK = 8 << 30  # a tenth of a second or two


def by_region(regions: Ints, size: int) -> list[Ints]:
    """Rows, from their regions, in slices of about `size`, such that few slices share a region."""
    return np.array_split(regions.argsort(), -(-len(regions) // size))


def joined(parts: Sequence[Any], slices: list[Ints]) -> Any:
    """The slices' predictions, or one field of each, as one in the order of the rows."""
    if is_dataclass(first := parts[0]) and not isinstance(first, type):
        names = [field.name for field in fields(first)]
        return replace(first, **{n: joined([getattr(p, n) for p in parts], slices) for n in names})
    if not isinstance(parts[0], np.ndarray):  # the same in every slice
        return parts[0]
    whole = np.empty(sum(map(len, slices)), parts[0].dtype)
    for rows, part in zip(slices, parts, strict=True):
        whole[rows] = part
    return whole
