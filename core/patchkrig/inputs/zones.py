"""Time zones that change their clocks, which daily and weekly habits follow."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import cache
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs.times import DAY

_WRITTEN_OFFSET = re.compile(r":\d\d(?:[.,]\d+)? ?([-+])(\d\d):?(\d\d)?\s*$")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_WEEK = 7 * 86_400  # seconds. No zone changes its clocks twice within one.
_FIRST, _LAST = -70 * 52 * _WEEK, 230 * 52 * _WEEK  # about the years 1900 and 2200
# Many zones share one rule. These names are given to it where they fit.
_USUAL = (
    *("Europe/London", "Europe/Berlin", "Europe/Athens", "Australia/Sydney"),
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
)


def checked_zone(name: Any) -> str:
    """The same name, if it is a zone's."""
    with suppress(LookupError, ValueError, TypeError, OSError):
        return ZoneInfo(name).key
    raise InputError(f"zone is {name!r:.60}, but must be a time zone such as 'Europe/Berlin'")


@cache
def clock_changes(zone: str) -> Floats:
    """(changes, 2): from what time on the zone's clocks are how far ahead of UTC, both in ms."""
    rules = ZoneInfo(zone)
    weekly = [(second, _offset(rules, second)) for second in range(_FIRST, _LAST, _WEEK)]
    changes = [(-np.inf, weekly[0][1])]
    for (early, before), (late, after) in pairwise(weekly):
        if before != after:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (
                    (middle, late) if _offset(rules, middle) == before else (early, middle)
                )
            changes.append((1000.0 * late, after))
    return np.array(changes)


def clock_offsets(times: Floats, zone: str) -> Floats:
    """How far the zone's clocks are ahead of UTC at these times, in milliseconds."""
    starts, offsets = clock_changes(zone).T
    return np.asarray(offsets[starts.searchsorted(times, "right") - 1])


def declared_zone(column: Any) -> str | None:
    """That of a pandas or polars column of times, if it has one with a name."""
    dtype = getattr(column, "dtype", None)
    return _name(getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None))


def zone_of_cells(cells: NDArray[Any], times: Floats) -> str | None:
    """That of a column of datetimes or of text, whose epoch milliseconds are the `times`."""
    if cells.dtype.kind != "O":
        return None
    rows = one_a_day(times)
    names = {_name(getattr(cell, "tzinfo", None)) for cell in cells[rows]}
    if len(names) == 1 and None not in names:
        return names.pop()
    return _zone_with(times[rows], np.array([_written_offset(str(cell)) for cell in cells[rows]]))


def one_a_day(times: Floats) -> Ints:
    """The first row of each day, which are enough to tell a zone by."""
    rows = np.unique(times // DAY, return_index=True)[1]
    return np.asarray(rows[~np.isnan(times[rows])])


def changing_zone(zone: str | None, since: float) -> str | None:
    """The same zone, unless its clocks have stood still since that time."""
    return zone if zone and clock_changes(zone)[-1, 0] > since else None


def _zone_with(times: Floats, offsets: Floats) -> str | None:
    """A zone whose clocks had these offsets at these times. Only offsets that change can tell."""
    if np.isnan(offsets).any() or len(np.unique(offsets)) < 2:
        return None
    order = times.argsort()
    pairs = list(zip((times[order] // 1000).tolist(), offsets[order].tolist(), strict=True))
    for name in (*_USUAL, *sorted(available_timezones())):
        rules = ZoneInfo(name)
        with suppress(OverflowError):
            if all(_offset(rules, second) == offset for second, offset in pairs):
                return name
    return None


def _name(zone: Any) -> str | None:
    """Of a zone of zoneinfo or pytz, or of its name."""
    with suppress(InputError):
        return checked_zone(getattr(zone, "key", None) or getattr(zone, "zone", zone))
    return None


def _offset(rules: ZoneInfo, second: float) -> float:
    offset = (_EPOCH + timedelta(seconds=second)).astimezone(rules).utcoffset()
    return (offset or timedelta()) / timedelta(milliseconds=1)


def _written_offset(text: str) -> float:
    if not (found := _WRITTEN_OFFSET.search(text)):
        return 0.0 if text.rstrip().endswith("Z") else np.nan
    sign, hours, minutes = found.groups()
    return 60_000 * (60 * int(hours) + int(minutes or 0)) * (-1 if sign == "-" else 1)
