"""From the `fit` command's file and flags to the arguments of `patchkrig.fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import polars as pl
from numpy.typing import NDArray

from patchkrig.arrays import Ints
from patchkrig.errors import InputError
from patchkrig.inputs.georeference import Georeference, georeference
from patchkrig.inputs.names import fold, listing, position
from patchkrig.inputs.roles import AllBut, is_automatic
from patchkrig.tables import (
    Choice,
    ReadOptions,
    Table,
    choose_inputs,
    complete_rows,
    holds_times,
    open_table,
)
from patchkrig.tables.complete import CompleteRows
from patchkrig.tables.covariates import holds_labels, placing_columns, possible_covariates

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
    path: Path,
    reading: ReadOptions,
    targets: Sequence[str],
    inputs: Sequence[str] | None,
    keywords: Mapping[str, Any],
) -> Training:
    """Read the target, the inputs, and the columns that the `keywords` of the fit name."""
    crs, listed = georeference(keywords.get("crs")).crs, keywords.get("covariates", [])
    wanted = [*targets, *(inputs or ()), *keywords.get("geographic", [])]
    wanted += [*keywords.get("categories", []), *_named(keywords, *_AMOUNTS, "censored")]
    wanted += [] if is_automatic(listed, []) else listed
    with open_table(path, wanted, reading, target=targets[0] if targets else None) as table:
        columns = _assign(table, _target(table, targets), inputs, keywords)
        rows, X = _read(table, columns, keywords)
    found: dict[str, Any] = {"crs": _georeference(table, columns.distance, crs)}
    if columns.labels:
        declared, own = keywords.get("categories", []), set(map(fold, table.names))
        found["categories"] = [*columns.labels, *(n for n in declared if fold(n) not in own)]
    if columns.automatic:
        placing = [*columns.distance, *columns.choice.clocks.values()]
        found["covariates"] = AllBut(placing) if columns.distance else "auto"
    if columns.censored is None and rows.sides is not None:
        found["censored"] = rows.sides
    y = pl.Series(columns.target, rows.columns[columns.target])
    return Training(table, X, y, rows.places, found)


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
    _announce(choice, [] if automatic else possible_covariates(table, [*choice.inputs, *reserved]))
    labels = [name for name in covariates if name in declared or holds_labels(table, name)]
    return _Columns(target, amounts, next(iter(flags), None), choice, covariates, labels, automatic)


def _read(
    table: Table, columns: _Columns, keywords: Mapping[str, Any]
) -> tuple[CompleteRows, dict[str, Any]]:
    """The rows, and their columns as `fit` takes them."""
    choice, labels, flags = columns.choice, columns.labels, [*filter(None, [columns.censored])]
    is_time = {name: holds_times(table, name) for name in choice.inputs if name not in labels}
    # A command that has only numbers as covariates has always dropped their gaps.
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


def _target(table: Table, targets: Sequence[str]) -> str:
    if not targets:
        if table.target is None:
            raise InputError(f"--target must name the column to predict: {listing(table.names)}")
        return table.target
    if len(targets) > 1 or ("," in targets[0] and fold(targets[0]) not in map(fold, table.names)):
        raise InputError("--target takes one column; fit one model per target")
    return table.names[position(targets[0], table.names)]


def _announce(choice: Choice, unused: Sequence[str]) -> None:
    inputs = [
        listing([name]) + (f" (with {choice.clocks[name]!r})" if name in choice.clocks else "")
        for name in choice.inputs
    ]
    click.echo(f"Inputs: {', '.join(inputs)}", err=True)
    if choice.left_out:
        reasons = ", ".join(f"{name!r} ({why})" for name, why in choice.left_out.items())
        click.echo(f"Left out: {reasons}", err=True)
    if unused:
        click.echo(f"To learn from {listing(unused, 5)} too, set --covariates auto.", err=True)


def _georeference(table: Table, distance: Sequence[str], crs: str | None) -> Georeference:
    """The file's, if its coordinates are among the `distance` inputs. A `crs` replaces its own."""
    geometry = table.geometry
    if geometry is None or not set(geometry.names) <= set(distance):
        return Georeference(crs)
    return Georeference(crs or geometry.crs, geometry.raster)
