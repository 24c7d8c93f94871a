"""Times of day in a column of their own, which join a column of dates to make one input."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.inputs.columns import first_value, is_missing, refuse
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.times import DAY

CLOCK = re.compile(
    r"(?i)^(?:1899-12-3[01][ T])?"  # the day that Excel gives to a bare time
    r"(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9](?:[.,][0-9]+)?))?"
    r"| *(?P<bare>[ap])\.?m\.?)"
    r"\s*(?:(?P<half>[ap])\.?m\.?)? *"
    r"(?:Z|UTC|GMT|(?P<sign>[-+])(?P<zone_hours>[01][0-9]):?(?P<zone_minutes>[0-5][0-9])?)?$"
)
NOT_A_CLOCK = "is not a time of day such as 13:05 or 1:05 PM"


def parse_clock(text: str) -> float | None:
    """Milliseconds since midnight UTC, or None if the text is no time of day."""
    if not (found := CLOCK.match(text.strip())):
        return None
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if half := found["half"] or found["bare"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half in "pP" else 0)
    since_midnight = 1000 * (3600 * hour + 60 * minute + second)
    if since_midnight > DAY:  # 24:00 is the end of a day
        return None
    zone = 60_000 * (60 * int(found["zone_hours"] or 0) + int(found["zone_minutes"] or 0))
    return since_midnight + zone if found["sign"] == "-" else since_midnight - zone


def holds_clocks(column: NDArray[Any]) -> bool:
    """Whether a column is of times of day, judged by its type or its first value."""
    if column.ndim != 1 or column.dtype.kind not in "mMO":
        return False
    if column.dtype.kind == "m":  # a time of day in another zone may fall on the next day in UTC
        return not (np.abs(column) > np.timedelta64(2, "D")).any()
    return _clock(first_value(column)) is not None


def pair_clocks(
    names: Sequence[str], dates: Sequence[str], clocks: Sequence[str]
) -> dict[str, str]:
    """For columns of dates, the column of times of day that belongs to each.

    Among `names`, a time of day belongs to the nearest free date, and to the earlier of two.
    """
    pairs: dict[str, str] = {}
    for clock in clocks:
        if free := [date for date in dates if date not in pairs]:
            nearest = min(free, key=lambda date: abs(names.index(date) - names.index(clock)))
            pairs[nearest] = clock
    return pairs


def with_clock(dates: Floats, column: NDArray[Any], name: str) -> Floats:
    """The dates, in epoch milliseconds, each at its time of day in the column `name`."""
    if column.shape != dates.shape:
        raise RowError([min(column.size, dates.size)], f"{name!r} and its dates differ in length")
    if column.dtype.kind == "m":
        clocks = column / np.timedelta64(1, "ms")
    else:
        clocks = np.empty(len(column))
        for row, cell in enumerate(column):
            value = math.nan if is_missing(cell) else _clock(cell)
            if value is None:
                raise RowError([row], f"in {name!r}, {repr(cell)[:40]} {NOT_A_CLOCK}")
            clocks[row] = value
    refuse(np.isnan(clocks), clocks, name, "missing values cannot be used")
    return add_clocks(dates, clocks, name)


def add_clocks(dates: Floats, clocks: Floats, name: str) -> Floats:
    """Dates plus times of day, both in milliseconds. A date may repeat its own time of day."""
    own = dates % DAY
    repeated = own == clocks
    contradicted = (own > 0) & ~repeated & ~np.isnan(clocks)
    if contradicted.any():
        problem = f"the date has a time of day already, and {name!r} gives another"
        raise RowError([int(contradicted.argmax())], problem)
    return np.where(repeated, dates, dates + clocks)


def _clock(cell: Any) -> float | None:
    if isinstance(cell, timedelta):
        return cell / timedelta(milliseconds=1)
    if isinstance(cell, str | time | datetime | np.datetime64):
        return parse_clock(str(cell))
    return None
