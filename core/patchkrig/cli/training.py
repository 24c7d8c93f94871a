"""From the `fit` command's file and flags to the arguments of `patchkrig.fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
import polars as pl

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
from patchkrig.tables.covariates import holds_labels, placing_columns, possible_covariates


@dataclass(frozen=True)
class Training:
    """The complete rows of a table that has been read."""

    table: Table
    X: dict[str, Any]
    y: pl.Series
    places: Ints  # of each row in the file
    keywords: dict[str, Any]  # of the fit, which follow from the table


def read_training(
    path: Path,
    reading: ReadOptions,
    targets: Sequence[str],
    inputs: Sequence[str] | None,
    keywords: Mapping[str, Any],
) -> Training:
    """Read the target, the inputs, and the columns that the `keywords` of the fit name."""
    crs = georeference(keywords.get("crs")).crs
    sphere, declared = keywords.get("geographic", []), keywords.get("categories", [])
    listed = keywords.get("covariates", [])
    errors = [sd] if isinstance(sd := keywords.get("measurement_sd"), str) else []
    wanted = [*targets, *(inputs or ()), *sphere, *declared, *errors]
    wanted += [] if is_automatic(listed, []) else listed
    with open_table(path, wanted, reading, target=targets[0] if targets else None) as table:

        def find(names: Sequence[str], in_rasters: bool = False) -> list[str]:
            own = (n for n in names if not in_rasters or fold(n) in map(fold, table.names))
            return [table.names[position(name, table.names)] for name in own]

        target, errors, sphere = _target(table, targets), find(errors), find(sphere)
        reserved, has_rasters = [target, *errors], "rasters" in keywords
        declared, given = find(declared, has_rasters), inputs and find(inputs)
        if automatic := is_automatic(listed, table.names):
            placing = given or placing_columns(table, sphere, [*reserved, *declared])
            covariates = possible_covariates(table, [*reserved, *placing, *sphere, *declared])
        else:
            covariates = find(listed, has_rasters)
        covariates = [*covariates, *(name for name in declared if name not in covariates)]
        named = [*sphere, *covariates]
        choice = choose_inputs(table, placing if automatic else given, named, reserved, automatic)
        _announce(
            choice, [] if automatic else possible_covariates(table, [*choice.inputs, *reserved])
        )
        labels = [name for name in covariates if name in declared or holds_labels(table, name)]
        is_time = {name: holds_times(table, name) for name in choice.inputs if name not in labels}
        # A command that has only numbers as covariates has always dropped their gaps.
        keeps_gaps = automatic or labels or has_rasters or "effects" in keywords
        rows = complete_rows(
            table,
            is_time | dict.fromkeys(reserved, False),
            list(choice.clocks.values()),
            labels=labels,
            may_lack=covariates if keeps_gaps else (),
            optional=choice.inputs,
        )
    X: dict[str, Any] = {}
    for name in [*choice.inputs, *errors]:
        values = rows.labels[name] if name in labels else rows.columns[name]
        X[name] = (values * 1000).round().astype("datetime64[us]") if is_time.get(name) else values
        if clock := choice.clocks.get(name):
            X[clock] = (rows.columns[clock] * 1000).round().astype("timedelta64[us]")
    distance = [name for name in choice.inputs if name not in covariates]
    found: dict[str, Any] = {"crs": _georeference(table, distance, crs)}
    if labels:
        found["categories"] = [
            *labels,
            *(n for n in keywords.get("categories", []) if not find([n], True)),
        ]
    if automatic:
        found["covariates"] = AllBut([*distance, *choice.clocks.values()]) if distance else "auto"
    return Training(table, X, pl.Series(target, rows.columns[target]), rows.places, found)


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
