"""A look at the whole of a model, from which every tile takes the same default colour range."""

import math
from weakref import WeakKeyDictionary

import numpy as np

from patchkrig import Prediction
from patchkrig.hosting import Floats, Schema, east_of
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.tiles.placement import Box, Placement
from patchkrig_service.tiles.queries import TileQuery

_POINTS = 4096
_FEWEST_INSIDE = 10
_TAIL = 0.005  # the share of values at each end that the range may leave out
_WIDE_GAP = 90  # degrees of longitude

_overviews: WeakKeyDictionary[ServedModel, "Overview"] = WeakKeyDictionary()


class Overview:
    """Predictions at fixed points that are spread over the training ranges of all the inputs.

    They span every time too, so maps of different times can be compared by their colours.
    """

    def __init__(self, placement: Placement, X: Floats, prediction: Prediction) -> None:
        self.placement = placement
        self._prediction = prediction
        inside = np.flatnonzero(~prediction.outside)
        self._near = inside if len(inside) >= _FEWEST_INSIDE else np.arange(len(X))
        self._places = X[self._near][:, placement.axes]

    def colour_range(self, query: TileQuery) -> tuple[float, float]:
        """The query's range, or else round numbers that hold nearly all values near the data."""
        if given := query.given_range():
            return given
        if query.output == "exceedance":
            return 0.0, 1.0
        if query.output in ("lower", "upper"):  # one range, so that the two can be compared
            lows, highs = self._prediction.interval(query.level, band=query.band)
        else:
            lows = highs = query.values(self._prediction)
        low, high = np.quantile(lows[self._near], _TAIL), np.quantile(highs[self._near], 1 - _TAIL)
        return rounded_outwards(float(low), float(high))

    def focus(self) -> Box:
        """Where a map should open: the data's box, unless that goes round the Earth's empty side.

        Data on both sides of the date line have longitudes from nearly −180 to nearly 180.
        """
        box = self.placement.data
        if box.east - box.west > 180:
            lon = self.placement.degrees(*self._places.T)[0]
            lon = np.sort(east_of(lon[np.isfinite(lon)], box.west))
            gaps = np.diff(lon)
            if len(gaps) and gaps.max() > max(_WIDE_GAP, 360 - (box.east - box.west)):
                widest = gaps.argmax()
                return Box(float(lon[widest + 1]), box.south, float(lon[widest] + 360), box.north)
        return box


async def overview_of(served: ServedModel, job: Job) -> Overview:
    """The model's overview, which is made once and kept for as long as the model is."""
    if served not in _overviews:
        placement = await job.run(Placement, served.schema)
        X = _spread(served.schema)
        _overviews[served] = Overview(placement, X, await job.predict(served, X))
    return _overviews[served]


def _spread(schema: Schema) -> Floats:
    lows, highs = np.array([(column.low, column.high) for column in schema.inputs]).T
    X = np.random.default_rng(0).uniform(lows, highs, (_POINTS, len(lows)))
    for j, column in enumerate(schema.inputs):
        if column.is_optional or column.kind == "label":
            X[:, j] = schema.resting(column)
    return X


def rounded_outwards(low: float, high: float) -> tuple[float, float]:
    """The range, widened to the second digit of its width. It is never empty.

    Examples
    --------
    >>> rounded_outwards(-1.37, 28.61), rounded_outwards(7.0, 7.0)
    ((-2.0, 29.0), (6.5, 7.5))
    """
    if high - low <= 1e-9 * abs(high):
        half = max(0.5, 1e-3 * abs(high))
        low, high = low - half, high + half
    digits = 1 - math.floor(math.log10(high - low))
    step = 10.0**-digits
    low, high = math.floor(low / step) * step, math.ceil(high / step) * step
    return round(low, digits), round(high, digits)
