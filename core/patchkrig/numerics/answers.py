"""What regions' blobs say of queries. `native/prediction/region.hpp` has the formulas."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.numerics import native
from patchkrig.numerics.calls import BLOB, SHARE
from patchkrig.numerics.parameters import Parameters

Shares = NDArray[Any]  # of SHARE: each a region, a query that it answers, and its share in that
Addresses = NDArray[Any]  # of BLOB: where some blobs are in memory
Fetch = Callable[[list[int]], Sequence[bytes]]  # from blobs' numbers to their checked bytes

_MOST_ASKED = 16  # regions, for a lone point
_address_of = ctypes.pythonapi["PyBytes_AsString"]
_address_of.argtypes, _address_of.restype = [ctypes.py_object], ctypes.c_void_p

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


class LonePoints:
    """The same for one point at a time, of a model whose blobs are fetched for each query."""

    def __init__(self, model: tuple[Any, ...], regions: int, fetch: Fetch) -> None:
        """`model` is as for `OneCall`, but for its last member, the blobs."""
        self._model, self._regions, self._fetch = model, regions, fetch
        self._idle: list[Callable[[Floats], Floats | None]] = []

    def result(self, X: Floats, with_variance: bool) -> Floats | None:
        """(4, 1), or None if the points must be answered step by step."""
        if len(X) != 1:
            return None
        try:
            answer = self._idle.pop()
        except IndexError:
            answer = self._prepare(X.shape)
        try:
            return answer(X)
        finally:
            self._idle.append(answer)

    def _prepare(self, shape: tuple[int, ...]) -> Callable[[Floats], Floats | None]:
        """A function with arrays of its own, which one thread at a time may call."""
        embedding, _, _, router, *_ = self._model
        point, result, asked = np.empty(shape), np.empty((4, 1)), np.empty(_MOST_ASKED, np.int64)
        addresses = np.zeros(self._regions, BLOB)
        route = native.regions_asked.prepared(embedding, router, point, asked)
        predict = native.predict.prepared((*self._model, addresses), point, True, result)

        def answer(X: Floats) -> Floats | None:
            point[...] = X
            if not 0 < (count := route()) <= _MOST_ASKED:
                return None
            # Only these entries are read, so the stale ones of earlier points do no harm.
            blobs = self._fetch(regions := asked[:count].tolist())
            for region, blob in zip(regions, blobs, strict=True):
                addresses[region] = _address_of(blob), len(blob) // 8
            return result.copy() if predict() == 1 else None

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
