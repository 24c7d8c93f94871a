"""Points as columns: WKT in a table's cells, and the names that coordinates take."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import warn
from patchkrig.inputs.names import fold, listing
from patchkrig.inputs.rows import RowError
from patchkrig.tables.batch import Geometry, plain_geometry
from patchkrig.tables.numbers import is_missing

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?"
_WKT_START = r"(?i)^\s*(?:SRID=([0-9]+);)?\s*(?:MULTI)?POINT\s*(?:ZM?|M)?\s*(?:\(|EMPTY)"
_WKT = (
    rf"(?i)^(?:SRID=[0-9]+;)?\s*(?:MULTI)?POINT\s*(?P<kind>ZM?|M)?\s*\(+\s*(?P<x>{_NUMBER})"
    rf"\s+(?P<y>{_NUMBER})(?:\s+(?P<z>{_NUMBER}))?(?:\s+{_NUMBER})?\s*\)+$"
)
_PAIRS = (
    ("x", "y"),
    ("lon", "lat"),
    ("long", "lat"),
    ("lng", "lat"),
    ("longitude", "latitude"),
    ("easting", "northing"),
)


def find_wkt(sample: pl.DataFrame) -> tuple[str, Geometry] | None:
    """The first column that holds WKT points, and the reference system that they name."""
    for column in sample.head(100):
        if column.dtype == pl.String:
            starts = [re.match(_WKT_START, cell) for cell in column.drop_nulls()]
            if found := next(filter(None, starts), None):
                crs = f"EPSG:{found[1]}" if found[1] and found[1] != "0" else None
                return column.name, plain_geometry(crs, in_degrees=crs == "EPSG:4326")
    return None


def parse_wkt(column: pl.Series, *, strict: bool) -> Floats:
    """(rows, 3) coordinates. NaN for a missing cell, and unless `strict` for a bad one."""
    cells = column.str.strip_chars()
    parts = cells.str.extract_groups(_WKT).struct.unnest()
    bad = parts["x"].is_null() & ~is_missing(cells) & ~cells.str.contains("(?i)EMPTY$")
    if strict and bad.any():
        row = bad.arg_true()[0]
        problem = f"{cells[row][:40]!r} in {column.name!r} is not a point such as POINT (8.5 47.4)"
        raise RowError([row], problem)
    points: Floats = parts.select("x", "y", "z").cast(pl.Float64).to_numpy(writable=True)
    points[parts["kind"].is_in(["M", "m"]).fill_null(False).to_numpy(), 2] = np.nan  # a measure
    return points


def name_coordinates(
    sample: pl.DataFrame,
    points: Floats,
    default: tuple[str, str],
    wanted: Sequence[str],
    axes: Sequence[str] | None,
) -> tuple[str, str]:
    """The columns of east and north: new ones, or those of the `sample` that hold its `points`.

    A model's `axes` come first, then a usual pair of names that is `wanted`, then the `default`.
    """
    own = {fold(name): name for name in sample.columns}
    wanted = [fold(name) for name in wanted]
    if axes is not None and all(fold(axis) in own for axis in axes):
        x, y = (own[fold(axis)] for axis in axes)
        if not _holds(sample[x, y], points):
            message = f"the columns {listing([x, y])} are used, and differ from the file's points."
            warn(message)
        return x, y
    asked = [pair for pair in _PAIRS if pair[0] in wanted and pair[1] in wanted]
    for x, y in [*([(axes[0], axes[1])] if axes else []), *asked]:
        if fold(x) not in own and fold(y) not in own:
            return x, y
    for x, y in _PAIRS:
        if x in own and y in own and _holds(sample[own[x], own[y]], points):
            return own[x], own[y]
    x, y = default
    while fold(x) in own or fold(y) in own:
        x, y = f"point_{x}", f"point_{y}"
    return x, y


def _holds(columns: pl.DataFrame, points: Floats) -> bool:
    """Whether two columns are the points' coordinates, perhaps rounded."""
    if not all(dtype.is_numeric() or dtype == pl.String for dtype in columns.dtypes):
        return False
    text = columns.select(pl.all().cast(pl.String).str.strip_chars().str.replace(",", "."))
    values = text.cast(pl.Float64, strict=False).to_numpy()
    return bool((np.isclose(values, points[:, :2], rtol=1e-6) | np.isnan(points[:, :2])).all())
