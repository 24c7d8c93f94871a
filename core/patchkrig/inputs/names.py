"""Finding columns by name, whatever their letter case or padding."""

import re
import unicodedata
from collections.abc import Sequence

from patchkrig.errors import InputError

# Folded names that say what a column is.
LONGITUDE = re.compile(r"(.*[ _.-]|decimal)?(lon|long|lng|longitude)([ _.(-].*)?|.*longitude.*")
LATITUDE = re.compile(r"(.*[ _.-]|decimal)?(lat|latitude)([ _.(-].*)?|.*latitude.*")
EASTING = re.compile(r"(.*[ _.-]|utm)?(x|east|easting)([ _.(-].*|coo.*|loc.*|utm)?")
NORTHING = re.compile(r"(.*[ _.-]|utm)?(y|north|northing)([ _.(-].*|coo.*|loc.*|utm)?")
_HEIGHT = re.compile(r"(z|rl)([ _.(-].*|coo.*|loc.*)?")


def fold(name: str) -> str:
    """The form in which two spellings of one name are equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def position(name: str, names: Sequence[str]) -> int:
    """Where `name` is among `names`. An exact spelling wins, so `T` and `t` may both be columns."""
    found = [i for i, other in enumerate(names) if other.strip() == name.strip()]
    found = found or [i for i, other in enumerate(names) if fold(other) == fold(name)]
    if not found:
        raise InputError(f"there is no column {name!r}; found {listing(names)}")
    if len(found) > 1:
        raise InputError(f"{len(found)} columns are named {name!r}; rename all but one")
    return found[0]


def east_and_north(names: Sequence[str]) -> list[str]:
    """The two columns that are named so, in that order, or else none."""
    for patterns in ((LONGITUDE, LATITUDE), (EASTING, NORTHING)):
        east, north = (_shortest(names, pattern) for pattern in patterns)
        if east is not None and north is not None and east != north:
            return [east, north]
    return []


def coordinates_among(names: Sequence[str]) -> list[str]:
    """Those of `east_and_north`, with any z beside an x and a y, in the order given."""
    found = east_and_north(names)
    height = (
        _shortest(names, _HEIGHT) if found and not LONGITUDE.fullmatch(fold(found[0])) else None
    )
    return [name for name in names if name in found or name == height]


def _shortest(names: Sequence[str], pattern: re.Pattern[str]) -> str | None:
    """Of those that match: `y` before `rain_y`."""
    return min((name for name in names if pattern.fullmatch(fold(name))), key=len, default=None)


def listing(names: Sequence[str], most: int = 20) -> str:
    """Names for a message: quoted, so that control characters stay text, and bounded."""
    shown = ", ".join(repr(name[:60]) for name in names[:most]) or "none"
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"
