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
from patchkrig.tables import (
    Choice,
    ReadOptions,
    Table,
    choose_inputs,
    complete_rows,
    holds_times,
    open_table,
)


@dataclass(frozen=True)
class Training:
    """The complete rows of a table that has been read."""

    table: Table
    X: dict[str, Any]
    y: pl.Series
    places: Ints  # of each row in the file
    georeference: Georeference


def read_training(
    path: Path,
    reading: ReadOptions,
    targets: Sequence[str],
    inputs: Sequence[str] | None,
    keywords: Mapping[str, Any],
) -> Training:
    """Read the target, the inputs, and the columns that the `keywords` of the fit name."""
    crs = georeference(keywords.get("crs")).crs
    covariates = keywords.get("covariates", [])
    named = [*keywords.get("geographic", []), *covariates]
    errors = [sd] if isinstance(sd := keywords.get("measurement_sd"), str) else []
    wanted = [*targets, *(inputs or ()), *named, *errors]
    with open_table(path, wanted, reading, target=targets[0] if targets else None) as table:

        def find(names: Sequence[str]) -> list[str]:
            return [table.names[position(name, table.names)] for name in names]

        target, errors, covariates = _target(table, targets), find(errors), find(covariates)
        choice = choose_inputs(table, inputs and find(inputs), find(named), [target, *errors])
        _announce(choice)
        is_time = {name: holds_times(table, name) for name in choice.inputs}
        rows = complete_rows(
            table,
            is_time | dict.fromkeys([*errors, target], False),
            list(choice.clocks.values()),
            optional=choice.inputs,
        )

    X: dict[str, Any] = {}
    for name in [*choice.inputs, *errors]:
        values = rows.columns[name]
        X[name] = (values * 1000).round().astype("datetime64[us]") if is_time.get(name) else values
        if clock := choice.clocks.get(name):
            X[clock] = (rows.columns[clock] * 1000).round().astype("timedelta64[us]")
    distance = [name for name in choice.inputs if name not in covariates]
    y = pl.Series(target, rows.columns[target])
    return Training(table, X, y, rows.places, _georeference(table, distance, crs))


def _target(table: Table, targets: Sequence[str]) -> str:
    if not targets:
        if table.target is None:
            raise InputError(f"--target must name the column to predict: {listing(table.names)}")
        return table.target
    if len(targets) > 1 or ("," in targets[0] and fold(targets[0]) not in map(fold, table.names)):
        raise InputError("--target takes one column; fit one model per target")
    return table.names[position(targets[0], table.names)]


def _announce(choice: Choice) -> None:
    inputs = [
        listing([name]) + (f" (with {choice.clocks[name]!r})" if name in choice.clocks else "")
        for name in choice.inputs
    ]
    click.echo(f"Inputs: {', '.join(inputs)}", err=True)
    if choice.left_out:
        reasons = ", ".join(f"{name!r} ({why})" for name, why in choice.left_out.items())
        click.echo(f"Left out: {reasons}", err=True)


def _georeference(table: Table, distance: Sequence[str], crs: str | None) -> Georeference:
    """The file's, if its coordinates are among the `distance` inputs. A `crs` replaces its own."""
    geometry = table.geometry
    if geometry is None or not set(geometry.names) <= set(distance):
        return Georeference(crs)
    return Georeference(crs or geometry.crs, geometry.raster)
