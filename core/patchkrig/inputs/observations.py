"""Every check of the data given to `fit`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.inputs.advice import about_codes, about_inputs
from patchkrig.inputs.columns import as_array, holds_times, named_columns, numbers, refuse
from patchkrig.inputs.names import listing, position
from patchkrig.inputs.schema import Input, Kind, Schema, check_latitude, default_names, stack

Column = str | int

_LARGEST = 1e100  # squares of values, and sums of them, must stay finite


@dataclass(frozen=True)
class Observations:
    """Training data that has passed every check, in arrays of its own."""

    schema: Schema
    X: Floats  # (n, d)
    y: Floats  # (n,), before any transform
    sd: Floats | None  # (n,)


def observations(
    X: Any,
    y: Any,
    *,
    geographic: Sequence[Column] | None = None,
    crs: Any = None,
    covariates: Sequence[Column] | Column | None = None,
    measurement_sd: Any = None,
    transform: str | None = None,
) -> Observations:
    """Check the data of a fit. Columns are given by name or position."""
    names, columns = _columns(X)
    kinds: list[Kind] = ["time" if holds_times(column) else "number" for column in columns]
    values = [
        _bounded(numbers(column, name, time=kind == "time"), name)
        for name, column, kind in zip(names, columns, kinds, strict=True)
    ]
    target, observed = _target(y, len(values[0]))
    for name, column in zip((*names, target), (*values, observed), strict=True):
        _warn(about_codes(name, column))  # first, since a code may be why a check below fails
    if transform == "log":
        refuse(observed <= 0, observed, target, "the log transform needs a target above 0")
    if target in names and np.array_equal(values[names.index(target)], observed):
        raise InputError(f"the target {target!r} is also among the inputs; leave it out of X")

    errors = [position(measurement_sd, names)] if isinstance(measurement_sd, str) else []
    sphere = _find(geographic, names, "geographic")
    drift = _find(covariates, names, "covariates")
    roles = [*errors, *sphere, *drift]
    if twice := sorted({names[j] for j in roles if roles.count(j) > 1}):
        raise InputError(
            f"{listing(twice)} is named twice among geographic, covariates and measurement_sd"
        )
    if len(errors) + len(drift) == len(names):
        raise InputError("no input is left to measure distance by; X needs at least one more")
    if geographic is not None:
        _check_degrees(sphere, names, values)
        kinds[sphere[0]], kinds[sphere[1]] = "longitude", "latitude"

    sd = None
    if errors:
        sd = _errors(values[errors[0]], names[errors[0]], len(observed))
    elif measurement_sd is not None:
        sd = _errors(measurement_sd, "measurement_sd", len(observed))

    kept = [j for j in range(len(names)) if j not in errors]
    inputs = tuple(
        Input(
            name=names[j],
            kind=kinds[j],
            role="covariate" if j in drift else "distance",
            low=float(values[j].min()),
            high=float(values[j].max()),
        )
        for j in kept
    )
    data = Observations(Schema(inputs, target), stack([values[j] for j in kept]), observed, sd)
    _warn(about_inputs(data.schema, data.X))
    return data


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def _columns(X: Any) -> tuple[list[str], list[NDArray[Any]]]:
    if (named := named_columns(X)) is not None:
        names, columns = [name.strip() for name in named[0]], [as_array(c) for c in named[1]]
    elif (array := as_array(X)).ndim == 1:
        names, columns = [_name(X, "x0")], [array]
    elif array.ndim == 2:
        names, columns = list(default_names(array.shape[1])), list(array.T)
    else:
        raise InputError(f"X must be a table of rows and columns, but has the shape {array.shape}")
    if not columns:
        raise InputError("X has no columns, and at least one input is needed")
    if len(set(names)) < len(names):
        for name in names:
            position(name, names)  # refuses the name that two columns share
    if any(column.size == 0 for column in columns):
        raise InputError("X has no rows: there are 0 distinct sites, and at least 2 are needed")
    return names, columns


def _name(series: Any, default: str) -> str:
    name = getattr(series, "name", None)
    return (name.strip() if isinstance(name, str) else "") or default


def _target(y: Any, rows: int) -> tuple[str, Floats]:
    named = named_columns(y)
    if named is not None and len(named[0]) == 1:
        name, array = named[0][0].strip(), as_array(named[1][0])
    else:
        name, array = _name(y, "y"), as_array(y)
    if array.ndim == 2 and array.shape[1] != 1:
        raise InputError(f"y has {array.shape[1]} columns; fit one model per target")
    if array.shape not in ((rows,), (rows, 1)):
        raise InputError(f"X has {rows} rows, but y has the shape {array.shape}")
    values = _bounded(numbers(array.reshape(rows), name), name)
    return name, values.copy()


def _errors(given: Any, name: str, rows: int) -> Floats:
    array = as_array(given)
    if array.shape not in ((), (rows,)):
        raise InputError(f"X has {rows} rows, but measurement_sd has the shape {array.shape}")
    sd = _bounded(numbers(np.broadcast_to(array, rows), name), name)
    refuse(sd < 0, sd, name, "a standard deviation cannot be negative")
    return sd.copy()


def _bounded(values: Floats, name: str) -> Floats:
    rule = f"values beyond ±{_LARGEST:g} cannot be fitted. Drop the row, or set --nodata"
    refuse((values > _LARGEST) | (values < -_LARGEST), values, name, rule)
    return values


def _find(given: Sequence[Column] | Column | None, names: list[str], keyword: str) -> list[int]:
    if given is None:
        return []
    found = []
    for column in np.atleast_1d(np.asarray(given, dtype=object)):
        if isinstance(column, str):
            found.append(position(column, names))
        elif isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(names) <= int(column) < len(names):
                raise InputError(f"{keyword} names column {column}, but X has {len(names)} columns")
            found.append(int(column) % len(names))
        else:
            raise InputError(f"{keyword} takes columns by name or position, not {column!r:.40}")
    return found


def _check_degrees(sphere: list[int], names: list[str], values: list[Floats]) -> None:
    if len(sphere) != 2:
        raise InputError(f"geographic takes 2 columns, longitude then latitude, not {len(sphere)}")
    lon, lat = sphere
    check_latitude(values[lat], names[lat])
    rule = "a longitude lies within ±540 degrees. Are the columns projected rather than in degrees?"
    refuse(np.abs(values[lon]) > 540, values[lon], names[lon], rule)
