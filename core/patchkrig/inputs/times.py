"""Times, which are float64 milliseconds since 1970-01-01 UTC everywhere inside."""

import re
from datetime import UTC, date, datetime, timedelta

from patchkrig.errors import InputError

DAY = 86_400_000  # milliseconds

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)

# `fromisoformat` takes any character between date and time, so on its own it would read the
# epoch milliseconds 1701010100000 as a day in 1701.
_ISO = re.compile(r"(\d{4}-\d\d-\d\d|\d{8}|\d{4}-?W\d\d-?\d)([T ].+)?")
_MONTH = re.compile(r"\d{4}-\d\d")
_COUNT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_YEAR = re.compile(r"(18|19|20|21)\d\d")
_LOST_PLUS = re.compile(r"(:[\d.]+) (?=\d\d(:?\d\d)?$)")  # a URL turns a zone's + into a space

# As milliseconds, years, a spreadsheet's day numbers and epoch seconds fall within this of 1970.
NEAR_EPOCH = 1e10


def parse_time(text: str) -> float:
    """Epoch milliseconds of an ISO 8601 date or time. Without a zone it is UTC."""
    spelling = text.strip().upper()
    if _MONTH.fullmatch(spelling):
        spelling += "-01"
    try:
        if _ISO.fullmatch(spelling):
            return milliseconds(datetime.fromisoformat(spelling))
    except ValueError:
        pass
    raise InputError(f"{text[:40]!r} is not an ISO 8601 time such as 2024-05-31T12:00:00Z")


def parse_time_or_count(text: str, *, near_epoch: bool) -> float:
    """Epoch milliseconds of ISO 8601, or of their count. Eight digits that spell a date are one.

    A count that falls within months of 1970 is more likely in other units. It is refused, unless
    it is 0 or the data are `near_epoch` too.
    """
    text = text.strip()
    try:
        return parse_time(_LOST_PLUS.sub(r"\1+", text))
    except InputError:
        if not _COUNT.fullmatch(text):
            raise
    count = float(text)
    if _YEAR.fullmatch(text) or (0 < abs(count) < NEAR_EPOCH and not near_epoch):
        raise InputError(
            f"{text[:40]!r} is unlikely as epoch milliseconds. Write times as 2024-05-31T12:00:00Z"
        )
    format_time(count)  # refuses a time outside the calendar
    return count


def format_time(ms: float) -> str:
    """ISO 8601 in UTC, to the nearest millisecond."""
    try:
        moment = _EPOCH + round(ms) * _MILLISECOND
    except (OverflowError, ValueError):
        raise InputError(f"{ms:g} epoch milliseconds is outside the years 1 to 9999") from None
    precision = "milliseconds" if moment.microsecond else "seconds"
    return moment.isoformat(timespec=precision).replace("+00:00", "Z")


def milliseconds(moment: date) -> float:
    """Epoch milliseconds of a date or a datetime. Without a zone it is UTC."""
    if not isinstance(moment, datetime):
        moment = datetime(moment.year, moment.month, moment.day)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) / _MILLISECOND
