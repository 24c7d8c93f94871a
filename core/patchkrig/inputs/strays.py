"""Values that lie far outside the rest of their column, as codes for missing data do."""

import re
from collections.abc import Iterator

import numpy as np

from patchkrig.arrays import Floats, Ints
from patchkrig.inputs.rows import name_rows

_CODE = re.compile(r"9{2,}(\.9+|\.25)?|8{3,}(\.8+)?|7{3,}(\.7+)?|3276[78]|65535|2\.147484e\+09")
_HUGE = 1e30  # beyond it lie float32's lowest value, -3.4e38, and NetCDF's fill value, 9.97e36
_FEWEST = 6  # distinct values that show what is usual
_MOST_STRAYS = 5  # distinct values


def find_strays(
    values: Floats, *, many: bool, earlier: Floats | None = None
) -> tuple[Ints, Floats]:
    """The rows that stand far apart, and the usual values. With `many`, a tenth of all may.

    An input should not have `many`: a second survey area is far from the first, and no fault.
    Any `earlier` values of the column help to show what is usual.
    """
    distinct = np.unique(values if earlier is None else np.concatenate([values, earlier]))
    distinct = distinct[~np.isnan(distinct)]
    most = max(_MOST_STRAYS, len(distinct) // 10 if many else 0)
    usual = _without_codes(_without_remote(distinct, most))
    return np.flatnonzero((values < usual[0]) | (values > usual[-1])), usual


def about_strays(
    name: str, values: Floats, *, many: bool, earlier: Floats | None = None
) -> Iterator[str]:
    """One message, if `find_strays` finds any."""
    rows, usual = find_strays(values, many=many, earlier=earlier)
    if not len(rows):
        return
    strays = np.unique(values[rows])
    spelled = [_spell(value) for value in strays[:_MOST_STRAYS]]
    flags = " ".join(f"--nodata={text}" for text in spelled)
    yield (
        f"{name!r} is {' or '.join(spelled)}{' and so on' if len(strays) > len(spelled) else ''} "
        f"in {name_rows(rows)}, far outside its other values ({usual[0]:.6g} to {usual[-1]:.6g}). "
        "A code for missing data, a total or a slip would distort the whole fit. If it is one, "
        f"drop those rows, as {flags} does on the command line."
    )


def _without_remote(distinct: Floats, most: int) -> Floats:
    """The sorted values, less those beyond a wide gap in their distances from the median.

    The next distance must be 4 times the last. Wide gaps are natural after a heavy tail, so there
    it is as many times as the last is of the median distance, up to 20; and more among few values.
    """
    distance = np.abs(distinct - distinct[len(distinct) // 2])
    ordered = np.sort(distance)
    last = np.arange(max(len(ordered) - most, _FEWEST, len(ordered) // 2 + 1) - 1, len(ordered) - 1)
    with np.errstate(over="ignore"):
        times = np.clip(ordered[last] / ordered[last // 2], 4, 20) * (1 + 8 / last)
    before_gap = last[ordered[last + 1] > times * ordered[last]]
    return distinct[distance <= ordered[before_gap[0]]] if len(before_gap) else distinct


def _without_codes(distinct: Floats) -> Floats:
    """The sorted values, less well-known codes at either end, for which a narrow gap is enough."""
    low, high = 0, len(distinct)
    while high - low > 1 and low < _MOST_STRAYS and _is_code(distinct[low]):
        low += 1
    while high - low > 1 and len(distinct) - high < _MOST_STRAYS and _is_code(distinct[high - 1]):
        high -= 1
    width = distinct[high - 1] - distinct[low]

    def is_near(code: float, gap: float) -> bool:
        share = 0.4 if abs(code) < 100 else 0.1  # 99 is more often a true value than 9999 is
        return bool(gap <= width * max(share, 2 / (high - low)))

    first = next((i for i in range(low) if is_near(distinct[i], distinct[low] - distinct[i])), low)
    above = [code for code in distinct[high:] if is_near(code, code - distinct[high - 1])]
    return distinct[first : high + len(above)]


def _is_code(value: float) -> bool:
    return abs(value) >= _HUGE or _CODE.fullmatch(f"{abs(value):.7g}") is not None


def _spell(value: float) -> str:
    """In enough digits for --nodata to match."""
    return f"{value:.16g}" if abs(value) < 1e16 and value.is_integer() else f"{value:.8g}"
