"""What regions' blobs say of queries. `native/prediction/region.hpp` has the formulas."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.calls import SHARE
from patchkrig.numerics.parameters import Parameters

Shares = NDArray[Any]  # of SHARE: each a region, a query that it answers, and its share in that
Addresses = NDArray[Any]  # of BLOB: where some blobs are in memory

# The rows of a result. OUTSIDE is 0 if some observation is within reach, and 1 if none is.
MEAN, VARIANCE, OBSERVATION_VARIANCE, OUTSIDE = range(4)


class Shared(NamedTuple):
    """What all of a model's regions have in common."""

    kernel: Parameters
    trend: Floats  # (1 + p, p): β above its covariance
    leading: int  # the term in whose metric the reach is measured
    reach: float


class OneCall:
    """Whole predictions, from a model's inputs to a result, each in one native call."""

    def __init__(self, model: tuple[Any, ...]) -> None:
        """`model` is the struct `Model` of `native/prediction/predict.hpp`."""
        self._predict = native.predict.given(model)
        # Checking a call's arrays takes longer than predicting a lone point. So such a point is
        # copied to arrays that have been checked, of which each busy thread takes its own.
        self._idle: list[tuple[Floats, Floats, Callable[[], int]]] = []

    def result(self, X: Floats, with_variance: bool) -> Floats | None:
        """(4, n), or None if it needs a blob that is not in memory."""
        if len(X) != 1:
            result = np.empty((4, len(X)))
            return result if self._predict(X, with_variance, result) else None
        try:
            point, result, call = checked = self._idle.pop()
        except IndexError:
            point, result = np.empty(X.shape), np.empty((4, 1))
            call = self._predict.prepared(point, True, result)
            checked = point, result, call
        point[...] = X
        answer = result.copy() if call() == 1 else None
        self._idle.append(checked)
        return answer


def blank_result(queries: int) -> Floats:
    """A result to which no region has yet added."""
    result = np.zeros((4, queries))
    result[OUTSIDE] = 1
    return result


def whole_shares(regions: Ints) -> Shares:
    """Those by which query i is answered by regions[i] alone."""
    shares, order = np.empty(len(regions), SHARE), np.argsort(regions, kind="stable")
    shares["region"], shares["query"], shares["share"] = regions[order], order, 1.0
    return shares
