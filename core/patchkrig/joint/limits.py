"""How much a joint query may ask, and the checks that refuse more before any work."""

from numbers import Integral
from typing import Any

from patchkrig.errors import InputError

MAX_POINTS = 2_000_000
MAX_DRAWS = 10_000
MAX_VALUES = 250_000_000  # points times draws: 2 GB
MAX_COVARIANCE_POINTS = 10_000  # 800 MB
MAX_GROUPS = 100_000
MAX_TRANSFORMED_GROUPS = 50_000  # under a transform, each average keeps its draws


def check_count(count: int, limit: int, what: str, advice: str = "ask for fewer at once") -> None:
    """Refuse a count of `what` that is over its limit."""
    if count > limit:
        raise InputError(f"there are {count:,} {what}, over the limit of {limit:,}: {advice}")


def check_draws(points: int, n: Any, seed: Any) -> None:
    """Refuse the arguments of `sample` unless they are whole numbers within the limits."""
    for name, value, least in (("the number of draws", n, 1), ("the seed", seed, 0)):
        if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
            raise InputError(f"{name} is {value!r}, but must be a whole number, {least} or more")
    again = "ask for fewer, and for the rest with another seed"
    check_count(points, MAX_POINTS, "points", "use a coarser grid, or a smaller part of it")
    check_count(int(n), MAX_DRAWS, "draws", again)
    check_count(points * int(n), MAX_VALUES, f"values in {n:,} draws of {points:,} points", again)
