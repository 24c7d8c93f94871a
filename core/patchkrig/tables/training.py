"""From a whole table and the name of its target to the inputs and the values of a fit."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from patchkrig.arrays import Ints
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import Georeference, georeference
from patchkrig.inputs.names import fold, listing, position
from patchkrig.inputs.roles import AllBut, is_automatic
from patchkrig.tables.batch import ReadOptions
from patchkrig.tables.choice import Choice, choose_inputs
from patchkrig.tables.complete import CompleteRows, complete_rows
from patchkrig.tables.content import holds_times
from patchkrig.tables.covariates import holds_labels, placing_columns, possible_covariates
from patchkrig.tables.opening import open_table
from patchkrig.tables.table import Table

ONE_TARGET = "target=… takes one column; fit one model per target"

_LISTS = ("geographic", "covariates", "categories")
_AMOUNTS = ("measurement_sd", "exposure", "trials")  # keywords that may name columns of numbers


@dataclass(frozen=True)
class Training:
    """The complete rows of a table that has been read."""

    table: Table
    X: dict[str, Any]
    y: pl.Series
    places: Ints  # of each row in the file
    keywords: dict[str, Any]  # of the fit, which follow from the table


@dataclass(frozen=True)
class _Columns:
    """What a table's columns are for, by their names in it."""

    target: str
    amounts: list[str]  # the known errors, the exposure or the trials
    censored: str | None
    choice: Choice
    covariates: list[str]
    labels: list[str]
    automatic: bool

    @property
    def distance(self) -> list[str]:
        return [name for name in self.choice.inputs if name not in self.covariates]


def read_training(
    source: Any,
    reading: ReadOptions,
    target: str | None,
    inputs: Sequence[str] | None,
    keywords: Mapping[str, Any],
    announce: Callable[[str], None] = lambda line: None,
) -> Training:
    """Read the target, the inputs, and the columns that the `keywords` of the fit name."""
    keywords = {name: value for name, value in keywords.items() if value is not None}
    keywords |= {name: _names(name, keywords[name]) for name in _LISTS if name in keywords}
    inputs = None if inputs is None else _names("inputs", inputs)
    crs, listed = georeference(keywords.get("crs")).crs, keywords.get("covariates", [])
    wanted = [
        *([] if target is None else _names("target", [target])),
        *(inputs or ()),
        *keywords.get("geographic", []),
    ]
    wanted += [*keywords.get("categories", []), *_named(keywords, *_AMOUNTS, "censored")]
    wanted += [] if is_automatic(listed, []) else listed
    with open_table(source, wanted, reading, target=target) as table:
        columns = _assign(table, _target(table, target), inputs, keywords)
        for line in _about_columns(table, columns):
            announce(line)
        rows, X = _read(table, columns, keywords)
    found: dict[str, Any] = {"crs": _georeference(table, columns.distance, crs)}
    if columns.labels:
        declared, own = keywords.get("categories", []), set(map(fold, table.names))
        found["categories"] = [*columns.labels, *(n for n in declared if fold(n) not in own)]
    if columns.automatic:
        placing = [*columns.distance, *columns.choice.clocks.values()]
        found["covariates"] = AllBut(placing) if columns.distance else "auto"
    for name in (*_AMOUNTS, "censored"):
        if np.ndim(keywords.get(name, 0)):
            raise InputError(f"without y, {name} is a column's name or one value, not an array")
    if columns.censored is None and rows.sides is not None:
        found["censored"] = rows.sides
    y = pl.Series(columns.target, rows.columns[columns.target])
    return Training(table, X, y, rows.places, found)


def _names(keyword: str, given: Any) -> list[str]:
    names = np.atleast_1d(np.asarray(given, object)).tolist()
    if not all(isinstance(name, str) for name in names):
        raise InputError(f"without y, {keyword} takes columns by name, not {given!r:.60}")
    return list(names)


def _named(keywords: Mapping[str, Any], *names: str) -> list[str]:
    """The columns that these keywords name."""
    return [keywords[name] for name in names if isinstance(keywords.get(name), str)]


def _assign(
    table: Table, target: str, inputs: Sequence[str] | None, keywords: Mapping[str, Any]
) -> _Columns:
    def find(names: Sequence[str], in_rasters: bool = False) -> list[str]:
        own = (n for n in names if not in_rasters or fold(n) in map(fold, table.names))
        return [table.names[position(name, table.names)] for name in own]

    amounts, flags = find(_named(keywords, *_AMOUNTS)), find(_named(keywords, "censored"))
    sphere, listed = find(keywords.get("geographic", [])), keywords.get("covariates", [])
    reserved, has_rasters = [target, *amounts, *flags], "rasters" in keywords
    declared, given = find(keywords.get("categories", []), has_rasters), inputs and find(inputs)
    if automatic := is_automatic(listed, table.names):
        given = given or placing_columns(table, sphere, [*reserved, *declared])
        covariates = possible_covariates(table, [*reserved, *given, *sphere, *declared])
    else:
        covariates = find(listed, has_rasters)
    covariates = [*covariates, *(name for name in declared if name not in covariates)]
    choice = choose_inputs(table, given, [*sphere, *covariates], reserved, automatic)
    labels = [name for name in covariates if name in declared or holds_labels(table, name)]
    return _Columns(target, amounts, next(iter(flags), None), choice, covariates, labels, automatic)


def _read(
    table: Table, columns: _Columns, keywords: Mapping[str, Any]
) -> tuple[CompleteRows, dict[str, Any]]:
    """The rows, and their columns as `fit` takes them."""
    choice, labels, flags = columns.choice, columns.labels, [*filter(None, [columns.censored])]
    is_time = {name: holds_times(table, name) for name in choice.inputs if name not in labels}
    # With only numbers as covariates, and no effects or rasters, a row with a gap is dropped.
    keeps_gaps = columns.automatic or labels or "rasters" in keywords or "effects" in keywords
    rows = complete_rows(
        table,
        is_time | dict.fromkeys([columns.target, *columns.amounts], False),
        list(choice.clocks.values()),
        target=columns.target,
        labels=[*labels, *flags],
        may_lack=[*(columns.covariates if keeps_gaps else ()), *flags],
        optional=choice.inputs,
    )
    X: dict[str, Any] = {}
    for name in [*choice.inputs, *columns.amounts]:
        values = rows.labels[name] if name in labels else rows.columns[name]
        X[name] = _times(values, table.zone(name)) if is_time.get(name) else values
        if clock := choice.clocks.get(name):
            X[clock] = (rows.columns[clock] * 1000).round().astype("timedelta64[us]")
    with table.naming_rows(rows.places):
        return rows, X | {name: rows.censored(name) for name in flags}


def _times(milliseconds: NDArray[Any], zone: str | None) -> pl.Series:
    times = pl.Series((milliseconds * 1000).round().astype("datetime64[us]"))
    return times.dt.convert_time_zone(zone) if zone else times


def _target(table: Table, target: str | None) -> str:
    if target is None:
        if table.target is None:
            raise InputError(f"target=… must name the column to predict: {listing(table.names)}")
        return table.target
    if "," in target and fold(target) not in map(fold, table.names):
        raise InputError(ONE_TARGET)
    return table.names[position(target, table.names)]


def _about_columns(table: Table, columns: _Columns) -> Iterator[str]:
    choice = columns.choice
    inputs = [
        listing([name]) + (f" (with {choice.clocks[name]!r})" if name in choice.clocks else "")
        for name in choice.inputs
    ]
    yield f"Inputs: {', '.join(inputs)}"
    if choice.left_out:
        yield "Left out: " + ", ".join(f"{name!r} ({why})" for name, why in choice.left_out.items())
    used = [*choice.inputs, columns.target, *columns.amounts, *filter(None, [columns.censored])]
    if not columns.automatic and (unused := possible_covariates(table, used)):
        yield f"To learn from {listing(unused, 5)} too, set --covariates auto."


def _georeference(table: Table, distance: Sequence[str], crs: str | None) -> Georeference:
    """The file's, if its coordinates are among the `distance` inputs. A `crs` replaces its own."""
    geometry = table.geometry
    if geometry is None or not set(geometry.names) <= set(distance):
        return Georeference(crs)
    return Georeference(crs or geometry.crs, geometry.raster)
