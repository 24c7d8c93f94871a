"""Arrays, lists and data frames as columns of numbers, with no data frame library imported."""

import math
import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Bools, Floats
from patchkrig.errors import InputError
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.times import milliseconds, parse_time

# A laboratory's report of a value that it could not measure.
CENSORED = re.compile(
    r"(?i)\s*([<>≤≥]=?\s*([-+.,]?\d|lo[dq]|[mr]?dl).*|n\.?d\.?|b\.?d\.?l?\.?|blo[dq]|lo[dq])\s*"
)
WHY_CENSORED = (
    "is a detection limit with no number, or is in a column other than the target. Such rows are "
    "the extreme ones, so leaving them out would bias the fit. In the target, write the limit, as "
    "in <0.6. In an input, put a value in its place, such as half of a lower limit"
)


def refuse(bad: Bools, values: Floats, name: str, rule: str) -> None:
    """Raise for the first row where `bad` holds."""
    if bad.any():
        row = int(bad.argmax())
        raise RowError([row], f"{name!r} is {values[row]:.10g}, but {rule}", name)


def named_columns(table: Any) -> tuple[list[str], list[Any]] | None:
    """The names and columns of a frame, a dict of columns or a list of dicts; None if unnamed."""
    if isinstance(table, Mapping):
        columns = [[v] if np.isscalar(v) or isinstance(v, date) else v for v in table.values()]
        return [str(key) for key in table], columns
    if hasattr(table, "get_columns"):  # polars
        return list(table.columns), table.get_columns()
    if hasattr(table, "columns") and hasattr(table, "items"):  # pandas
        if list(table.columns) == list(range(len(table.columns))):
            return None
        return [str(key) for key in table.columns], [column for _, column in table.items()]
    if isinstance(table, np.ndarray) and table.dtype.names:
        return list(table.dtype.names), [table[name] for name in table.dtype.names]
    if isinstance(table, list | tuple) and table and all(isinstance(r, Mapping) for r in table):
        keys = list(dict.fromkeys(key for row in table for key in row))
        return [str(key) for key in keys], [[row.get(key) for row in table] for key in keys]
    return None


def series_name(series: Any, default: str) -> str:
    """That of a pandas or polars column."""
    name = getattr(series, "name", None)
    return (name.strip() if isinstance(name, str) else "") or default


def is_xarray(value: Any) -> bool:
    return type(value).__module__.startswith("xarray.")


def is_geopandas(value: Any) -> bool:
    return hasattr(type(value), "geometry") and hasattr(value, "to_wkb")


def is_categorical(column: Any) -> bool:
    """Whether a column has one of the categorical types of pandas and polars."""
    kind = type(getattr(column, "dtype", None)).__name__
    return kind in ("CategoricalDtype", "Categorical", "Enum")


def as_array(values: Any) -> NDArray[Any]:
    """An array in which every cell keeps its type, and a masked cell is NaN."""
    if hasattr(values, "toarray"):
        raise InputError("sparse matrices are not supported; pass a dense array")
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "biuf":
        return np.ma.filled(values.astype(np.float64), np.nan)
    if getattr(getattr(values, "dtype", None), "tz", None) is not None and hasattr(values, "dt"):
        values = values.dt.tz_convert(None)  # or pandas would make an object of every time
    try:
        array = np.asarray(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else 1 for row in values]
        row = next((i for i, length in enumerate(lengths) if length != lengths[0]), None)
        if row is None:
            raise InputError("expected rows of numbers, but found lists inside a row") from None
        raise RowError([row], f"it has {lengths[row]} values, not {lengths[0]}") from None
    # Beside one string, numpy turns every number of a list into a string too.
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def holds_times(column: NDArray[Any]) -> bool:
    """Whether a column is of times, judged by its type or its first value."""
    if column.dtype.kind != "O":
        return column.dtype.kind == "M"
    first = first_value(column)
    if isinstance(first, str):
        try:
            parse_time(first)
        except InputError:
            return False
        return not first.strip().isdigit()
    return isinstance(first, date | np.datetime64)


def numbers(column: NDArray[Any], name: str, *, time: bool = False, gaps: bool = False) -> Floats:
    """One column as finite float64, with times as epoch milliseconds, and NaN for any `gaps`."""
    if column.ndim != 1:
        raise InputError(f"{name!r} must be one value a row, but has the shape {column.shape}")
    if column.dtype.kind in "biuf":
        values = column.astype(np.float64, copy=False)
    elif column.dtype.kind == "M" and time:
        values = _epoch(column)
    elif column.dtype.kind == "O":
        values = np.empty(len(column))
        for row, cell in enumerate(column):
            try:
                values[row] = _number(cell, time)
            except (InputError, OverflowError) as error:
                _refuse_censored(column, name)  # one such cell makes text of a whole column
                raise RowError([row], f"in {name!r}, {error}", name) from None
    else:
        raise InputError(f"{name!r} holds {column.dtype} values, but must hold real numbers")
    bad = np.isinf(values) if gaps else ~np.isfinite(values)
    refuse(bad, values, name, "missing, NaN and infinite values cannot be used")
    return values


def _refuse_censored(column: NDArray[Any], name: str) -> None:
    for row, cell in enumerate(column):
        if isinstance(cell, str) and CENSORED.fullmatch(cell):
            raise RowError([row], f"{cell[:40]!r} in {name!r} {WHY_CENSORED}") from None


def _epoch(times: Any) -> Any:
    return (times.astype("datetime64[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "ms")


def first_value(column: NDArray[Any]) -> Any:
    """The first cell that is not missing, or None."""
    return next((cell for cell in column if not is_missing(cell)), None)


def is_missing(cell: Any) -> bool:
    """Whether a cell is None, NaN or one of pandas' marks for a gap."""
    if isinstance(cell, float):
        return math.isnan(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def find_gaps(column: NDArray[Any]) -> Bools:
    """Which cells are missing."""
    if column.dtype.kind == "O":
        return np.fromiter(map(is_missing, column.flat), np.bool_, column.size)
    return np.isnan(column) if column.dtype.kind in "fM" else np.zeros(column.shape, np.bool_)


def _number(cell: Any, time: bool) -> float:
    if is_missing(cell):
        return math.nan
    if isinstance(cell, Real | Decimal | np.bool_):
        return float(cell)
    if time and isinstance(cell, str):
        return parse_time(cell)
    if time and isinstance(cell, date):
        return milliseconds(cell)
    if time and isinstance(cell, np.datetime64):
        return float(_epoch(cell))
    raise InputError(f"{repr(cell)[:40]} is not a {'time' if time else 'number'}")
