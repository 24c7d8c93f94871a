"""Choosing a table's columns for a fit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from patchkrig.errors import InputError, warn
from patchkrig.inputs.advice import named_like_id
from patchkrig.inputs.clocks import pair_clocks
from patchkrig.inputs.names import (
    east_and_north,
    fold,
    listing,
)
from patchkrig.tables.content import content, holds_clocks, holds_times, holds_whole_days
from patchkrig.tables.table import Table

# Folded names.
_PLACES_A_ROW = re.compile(
    r"(.*[ _.-])?(z|zloc.*|rl|depth|elev|elevation|alt|altitude|height|level|t|time|date|year|month"
    r"|week|day|doy|hour)s?([ _.(-].*)?"
)
_TIME_OF_DAY = re.compile(
    r"((local|utc|gmt|obs|observation|sample|sampling|gps)[ _.-]?)?"
    r"(time|hour|clock|hh:?mm|utc|gmt|(uhr)?zeit|heure|h?ora|tijd|tid|czas|время|时间|時間|時刻)"
    r"([ _.-]?(of[ _]day|local|utc|gmt|lst|\(.*\)|\[.*\]))?"
)
_OTHER_CLOCK = re.compile(r"sun|moon|dawn|dusk|duration|length|elapsed|pace|lead|max|min|peak")


@dataclass(frozen=True)
class Choice:
    """The inputs of a fit."""

    inputs: list[str]
    clocks: dict[str, str]  # for a date among the inputs, its column of times of day
    left_out: dict[str, str]  # the reason for each, where the inputs were not given


def choose_inputs(
    table: Table,
    given: Sequence[str] | None,
    named: Sequence[str],
    reserved: Sequence[str],
    automatic: bool = False,
) -> Choice:
    """The inputs `given` or else chosen, and those that other options have `named`.

    The target and the columns that come with it are `reserved`. If the inputs given are
    `automatic`, they keep the table's order, and dates take their likely times of day.
    """
    if table.sample.is_empty():
        raise InputError("the table has no rows")
    left_out: dict[str, str] = {}
    if given is None:
        usable, left_out = _usable(table, named, reserved)
        chosen = [name for name in table.names if name in usable or name in named]
    else:
        chosen = list(dict.fromkeys([*given, *named]))
    if automatic:
        others = (name for name in table.names if name not in (*chosen, *reserved, table.wkt))
        left_out = {name: _why_unused(table, name) for name in others}
        chosen.sort(key=table.names.index)
    if clash := [name for name in reserved if name in chosen]:
        raise InputError(
            f"{listing(clash)} is the target or comes with it, so it cannot be an input"
        )

    clocks = [name for name in table.names if name not in reserved and holds_clocks(table, name)]
    dates = [name for name in chosen if name not in clocks and holds_times(table, name)]
    days = [name for name in dates if holds_whole_days(table, name)]
    likely = [name for name in clocks if _is_time_of_day(table.names, name, days)]
    if given is None or automatic:
        pairs = pair_clocks(table.names, days, likely)
    else:
        pairs = pair_clocks(table.names, dates, [name for name in clocks if name in chosen])
        for date, clock in pair_clocks(table.names, days, likely).items():
            if date not in pairs and clock not in chosen:
                message = f"{date!r} is used without the times of day in {clock!r}. To join them, "
                warn(message + "name both in inputs=….")
    inputs = [name for name in chosen if name not in pairs.values()]
    if given is None:
        _warn_of_measurements(table, inputs, named)
    if table.wkt is not None and set(table.added).isdisjoint([*inputs, *reserved]):
        table.forget_points()
    reasons = {name: why for name, why in left_out.items() if name not in pairs.values()}
    return Choice(
        inputs, pairs, {name: why for name, why in reasons.items() if name in table.names}
    )


def _why_unused(table: Table, name: str) -> str:
    kind = content(table, name)
    return "a likely id" if kind in ("numbers", "text") else kind


def _usable(
    table: Table, named: Sequence[str], reserved: Sequence[str]
) -> tuple[list[str], dict[str, str]]:
    """The other columns that are inputs by default, and why each of the rest is not."""
    taken = [*named, *reserved]
    holds: dict[str, str] = {n: content(table, n) for n in table.names if n not in taken}
    usable = [name for name, kind in holds.items() if kind in ("numbers", "times")]
    own = [name for name in usable if name not in table.added]
    if table.geometry is None:
        pass
    elif table.wkt is None or _fits_on_wkt(table, own, named, reserved):
        placing = [
            *table.geometry.dimensions,
            *([] if _coordinates(named) else table.geometry.names),
        ]
        if table.unit != "cell":
            placing += [name for name in own if holds[name] == "times"]
        holds |= {name: "not a coordinate" for name in usable if name not in placing}
        usable = [name for name in holds if name in placing]
    else:
        usable = own
        _warn_of_unused_points(table, [*usable, *named])
    ids = [name for name in usable if holds[name] == "numbers" and is_id(table, name)]
    if len(ids) < len(usable) or len(taken) > 1:
        for name in ids:
            holds[name] = "a likely id"
            message = f"{name!r} looks like an id, and is left out. To use it, set inputs=…."
            warn(message)
        usable = [name for name in usable if name not in ids]
    readable = [n for n, kind in holds.items() if kind in ("numbers with a unit", "dates as text")]
    holds |= {name: f"{holds[name]}; inputs=… can name it" for name in readable}
    if not usable and not named:
        raise InputError(
            f"no column but the target holds plain numbers or times: {listing(table.names)}"
            + (f". To read others, set inputs={readable!r}" if readable else "")
        )
    return usable, {name: kind for name, kind in holds.items() if name not in usable}


def _fits_on_wkt(
    table: Table, own: Sequence[str], named: Sequence[str], reserved: Sequence[str]
) -> bool:
    """WKT is a default input only where a table has no other."""
    if not set(table.added).isdisjoint([*named, *reserved]):
        return True
    return bool(table.added) and not named and all(is_id(table, name) for name in own)


def is_id(table: Table, name: str) -> bool:
    """Whether a column holds whole numbers under a name that ids have."""
    if table.geometry is not None and name in table.geometry.names:
        return False
    values = table.sample[name].cast(pl.String).cast(pl.Float64, strict=False)
    finite = values.filter(values.is_finite())
    return content(table, name) == "numbers" and named_like_id(name, finite.to_numpy())


def _is_time_of_day(names: Sequence[str], clock: str, days: Sequence[str]) -> bool:
    """Whether a column of times of day says when a row was observed, and not when the sun rose."""
    beside = any(abs(names.index(clock) - names.index(day)) == 1 for day in days)
    name = fold(clock)
    return bool(_TIME_OF_DAY.fullmatch(name) or (beside and not _OTHER_CLOCK.search(name)))


def _coordinates(names: Sequence[str]) -> list[str]:
    """The two columns that are named as east and north, if there are any, in the order given."""
    found = east_and_north(names)
    return [name for name in names if name in found]


def _warn_of_unused_points(table: Table, used: Sequence[str]) -> None:
    if table.added and not _coordinates(used):
        message = f"the points in {table.wkt!r} are left out, since other columns hold numbers. "
        advice = f"To fit on the points, set inputs={table.added[:2]!r}."
        warn(message + advice)


def _warn_of_measurements(table: Table, inputs: Sequence[str], named: Sequence[str]) -> None:
    """Beside a map's coordinates, other measurements are seldom meant as inputs."""
    geometry = table.geometry
    if not (coordinates := _coordinates(inputs)) or (geometry and table.wkt is None):
        return
    placing = [n for n in inputs if _PLACES_A_ROW.fullmatch(fold(n)) or holds_times(table, n)]
    others = [name for name in inputs if name not in (*coordinates, *placing, *named)]
    if others:
        advised = [*coordinates, *(name for name in placing if name not in coordinates)]
        warn(
            f"{listing(others)} became inputs too. Every query will need them, and a map holds "
            f"them at one value, so it may be flat. For a map, set inputs={list(advised)!r}. "
            "To use them as covariates, set covariates='auto'."
        )
