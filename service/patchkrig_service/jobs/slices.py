"""A long prediction as several short ones, between which other requests get their turn."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np

from patchkrig import Model
from patchkrig.hosting import Floats, Ints


def by_region(model: Model, X: Floats, size: int) -> list[Ints]:
    """The rows of X in slices of about `size`, such that few slices need any one region."""
    return np.array_split(model.region_of(X).argsort(), -(-len(X) // size))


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
