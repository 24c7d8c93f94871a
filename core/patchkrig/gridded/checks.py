"""Whether a raster lies on the data, and says what their own columns say."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.errors import InputError, warn
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.advice import beside_the_data
from patchkrig.inputs.columns import numbers
from patchkrig.inputs.georeference import east_of
from patchkrig.inputs.labels import UNSEEN, code_book, codes_of, find_levels
from patchkrig.layers.raster import Raster

_MANY_GAPS = 0.05  # of the rows; a few lie just beyond the edge of any raster
_MOST_DIFFERENCE = 0.5  # as a share of a column's sd, or of its labels
_PROBES = 32  # along each axis
_MAPS_WILL_BE_WRONG = "If units or codes differ, maps will be wrong"


def check_overlap(raster: Raster, origin: str, schema: Schema) -> None:
    (x, y), (west, south, east, north) = schema.axes, raster.cells.bounds
    if raster.wraps:  # the first turn of the raster that does not end before the data
        east, width = float(east_of(east, x.low)), east - west
        west = east - width
    if not (west <= x.high and east >= x.low and south <= y.high and north >= y.low):
        raise InputError(
            f"{origin} misses the data: {beside_the_data(raster.cells.bounds, schema)}"
        )


def check_rows(gaps: NDArray[np.bool_], name: str, origin: str) -> None:
    """`gaps` says at which training rows the raster has no value."""
    if gaps.all():
        raise InputError(f"{origin} misses the data: it has no value of {name!r} at any row")
    if gaps.mean() > _MANY_GAPS:
        warn(
            f"{origin} has no value of {name!r} at {gaps.sum():,} of {len(gaps):,} rows, and maps "
            "are empty there"
        )


def check_kind(raster: Raster, name: str, is_label: bool, origin: str) -> None:
    if raster.labels and not is_label:
        raise InputError(f"{name!r} holds numbers, but in {origin} it holds labels")


def compare_with_rows(
    own: NDArray[Any], sampled: NDArray[Any], name: str, is_label: bool, origin: str
) -> None:
    """Warn if a column and its raster disagree at the same places."""
    if is_label:
        book = code_book(find_levels(own, name))
        ours, theirs = (codes_of(cells, name, book) for cells in (own, sampled))
    else:
        ours, theirs = (numbers(cells, name, time=True, gaps=True) for cells in (own, sampled))
    if not (both := ~np.isnan(ours + theirs)).any():
        return
    ours, theirs = ours[both], theirs[both]
    if is_label:
        differ = np.mean(ours != theirs) > _MOST_DIFFERENCE
    else:
        differ = np.median(np.abs(ours - theirs)) > _MOST_DIFFERENCE * ours.std()
    if differ:
        warn(f"at most rows, {name!r} in {origin} is far from the row's own. {_MAPS_WILL_BE_WRONG}")


def compare_with_model(raster: Raster, column: Input, origin: str, schema: Schema) -> None:
    """Warn if most of a raster around the data holds values that the model has not seen."""
    x, y = np.meshgrid(*(np.linspace(axis.low, axis.high, _PROBES) for axis in schema.axes))
    values = column.read(raster.cells_at(x.ravel(), y.ravel()))
    values = values[~np.isnan(values)]
    unseen = values == UNSEEN if column.levels else (values < column.low) | (values > column.high)
    if unseen.sum() > _MOST_DIFFERENCE * len(values):
        warn(
            f"most of {column.name!r} in {origin} is unlike the training data. "
            + _MAPS_WILL_BE_WRONG
        )
