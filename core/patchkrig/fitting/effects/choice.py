"""Choosing the form of the offset, from its errors between observations and in gaps."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from patchkrig.arrays import Floats, Ints
from patchkrig.fitting.validation.result import Change

# All are of the logarithm of a mean squared error, or are counts of its standard errors.
_LEAST_GAIN = 0.01
_BOXES_DOUBT = 0.5  # trees that see the coordinates cut a map into boxes
_ASTRAY, _ASTRAY_DOUBT = 2 * math.log(1.1), 2.0


class Errors(NamedTuple):
    values: Floats
    groups: Ints  # the errors of one group are not independent

    def change_to(self, other: "Errors") -> Change:
        return Change.between(self.values**2, other.values**2, self.groups)

    @property
    def rmse(self) -> float:
        return math.sqrt(self.values @ self.values / len(self.values))


class Entry(NamedTuple):
    between: Errors
    in_gaps: Callable[[], Errors]  # which costs more fits, and so is asked for only when it counts
    has_boxes: bool


def goes_astray(entry: Entry, simpler: Entry) -> bool:
    """Whether it is clearly worse in gaps."""
    change = simpler.in_gaps().change_to(entry.in_gaps())
    return change.value > max(_ASTRAY, _ASTRAY_DOUBT * change.error)


def choose(entries: Sequence[Entry]) -> int:
    """The entries run from the simplest, and each must beat the best before it.

    The winner then falls back to the one that it beat, if it loses more in gaps than it gained.
    """
    leaders = [0]
    for index, entry in enumerate(entries[1:], 1):
        leader = entries[leaders[-1]]
        change = leader.between.change_to(entry.between)
        doubt = _BOXES_DOUBT if entry.has_boxes and not leader.has_boxes else 0.0
        if change.value < -max(_LEAST_GAIN, doubt * change.error):
            leaders.append(index)
    while len(leaders) > 1 and _loses_overall(entries[leaders[-1]], entries[leaders[-2]]):
        leaders.pop()
    return leaders[-1]


def _loses_overall(entry: Entry, simpler: Entry) -> bool:
    gain = -simpler.between.change_to(entry.between).value
    return goes_astray(entry, simpler) and simpler.in_gaps().change_to(entry.in_gaps()).value > gain
