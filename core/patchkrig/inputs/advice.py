"""Warnings about training data that can be fitted, but is probably not what was meant."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.inputs.names import EASTING, LATITUDE, LONGITUDE, NORTHING, fold
from patchkrig.inputs.schema import Schema

_ID = re.compile(
    r"(.*[ _.-])?(id|idx)|(row|object|station|site|sample|point|f|g|o|u)id"
    r"|station|site|index|row|rownames|no\.?|nr\.?|#|unnamed: \d+|level_0|__index_level_\d+__|"
)
_FEWEST_IDS = 20
_DATE = re.compile(r"date|datum|time|day")
_DATES_AND_HOURS = re.compile(r"(?:(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d([0-5]\d){0,2}( |$)){2}")


def about_inputs(schema: Schema, X: Floats) -> Iterator[str]:
    """One message for each input that deserves a look."""
    if len(schema.inputs) > 1:
        for j, (column, values) in enumerate(zip(schema.inputs, X.T, strict=True)):
            if column.kind in ("label", "time"):
                continue
            counter = j == 0 and column.kind == "number" and _counts_rows(values)
            if named_like_id(column.name, values) or (counter and column.name != "x0"):
                yield f"the input {column.name!r} looks like an id. If it is one, leave it out."
    for column in schema.inputs:
        serial = column.kind == "number" and column.low > 15_000 and column.high < 75_000
        if serial and _DATE.search(fold(column.name)):
            yield (
                f"{column.name!r} looks like a spreadsheet's day numbers, and is used as plain "
                "numbers. To query by date, save the column as dates."
            )
        digits = f"{column.low:.0f} {column.high:.0f}" if column.kind == "number" else ""
        if _DATE.search(fold(column.name)) and _DATES_AND_HOURS.fullmatch(digits):
            layout = "%Y%m%d%H%M%S"[: digits.index(" ") - 2]
            yield (
                f"{column.name!r} looks like dates with their hours, and is used as plain numbers, "
                f"which jump at midnight. Make them times, as --date-format {layout} does."
            )
    yield from _worldwide(schema)


def named_like_id(name: str, values: Floats) -> bool:
    """Whether a column has whole numbers under a name that ids have, or under none."""
    return bool(_ID.fullmatch(fold(name)) and (values == np.round(values)).all())


def holds_ids(name: str, cells: NDArray[Any]) -> bool:
    """Whether a column names its rows: it is named like an id, or its text hardly ever repeats."""
    if cells.dtype.kind in "iuf":
        return named_like_id(name, cells)
    words = [cell for cell in cells.flat if isinstance(cell, str)]
    return bool(words and _ID.fullmatch(fold(name))) or len(set(words)) > max(
        _FEWEST_IDS, 0.95 * len(words)
    )


def _counts_rows(values: Floats) -> bool:
    return bool(len(values) >= 10 and values[0] in (0, 1) and (np.diff(values) == 1).all())


def about_order(lon: str, lat: str) -> Iterator[str]:
    """Names that say that `geographic` was given the latitude first."""
    north_first = LATITUDE.fullmatch(fold(lon)) or NORTHING.fullmatch(fold(lon))
    east_second = LONGITUDE.fullmatch(fold(lat)) or EASTING.fullmatch(fold(lat))
    if north_first or east_second:
        yield (
            f"geographic takes longitude then latitude, so {lon!r} is used as the longitude and "
            f"{lat!r} as the latitude. If they are swapped, pass geographic={(lat, lon)!r}, or on "
            f"the command line --geographic {lat + ',' + lon!r}."
        )


def _worldwide(schema: Schema) -> Iterator[str]:
    """Suggest the sphere where plain degrees would distort distances badly."""
    if schema.degrees is None:
        return
    lon, lat = schema.degrees
    if lon.kind == "number" and lon.high - lon.low > 180:
        yield (
            f"{lon.name!r} and {lat.name!r} look like worldwide degrees. To measure distance on "
            f"the sphere, pass geographic={(lon.name, lat.name)!r}, or on the command line "
            f"--geographic {lon.name + ',' + lat.name!r}."
        )


def beside_the_data(bounds: Sequence[float], schema: Schema) -> str:
    """Words that compare something's left, bottom, right and top edges with the data's."""
    (x, y), (west, south, east, north) = schema.axes, bounds
    return (
        f"it has {x.name!r} from {west:.8g} to {east:.8g} and {y.name!r} from {south:.8g} to "
        f"{north:.8g}, and the data have {x.low:.8g} to {x.high:.8g} and {y.low:.8g} to "
        f"{y.high:.8g}. If their reference systems differ, give the data's as crs"
    )
