"""Every check of the data given to `fit`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.inputs.advice import about_inputs, about_order
from patchkrig.inputs.clocks import holds_clocks, pair_clocks, with_clock
from patchkrig.inputs.columns import as_array, holds_times, named_columns, numbers, refuse
from patchkrig.inputs.georeference import georeference, has_gdal, reference_system
from patchkrig.inputs.names import listing, position
from patchkrig.inputs.schema import (
    LARGEST,
    Input,
    Kind,
    Schema,
    check_latitude,
    could_be_degrees,
    default_names,
    stack,
)
from patchkrig.inputs.strays import about_strays
from patchkrig.inputs.totals import about_totals

Column = str | int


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
    covariates: Sequence[Column] | Column | None = None,
    measurement_sd: Any = None,
    transform: str | None = None,
    crs: Any = None,
) -> Observations:
    """Check the data of a fit. The arguments are those of `patchkrig.fit`."""
    place = georeference(crs)
    columns = _columns(X)
    # Positions count every column of X, so they become names before a time of day joins its date.
    sphere = _find(geographic, list(columns), "geographic")
    drift = _find(covariates, list(columns), "covariates")
    errors = _find(measurement_sd, list(columns), "") if isinstance(measurement_sd, str) else []
    values, kinds, clocks = _values(columns)
    target, observed = _target(y, len(next(iter(values.values()))))
    # These come first, since a code or a total may be why a check below fails.
    measured = {name: column for name, column in values.items() if kinds[name] != "time"}
    _warn(about_totals([observed, *measured.values()]))
    _warn(about_strays(target, observed, many=True))
    for name, column in measured.items():
        _warn(about_strays(name, column, many=False))
    _check_domain(observed, target, transform)
    if target in values and np.array_equal(values[target], observed):
        raise InputError(f"the target {target!r} is also among the inputs; leave it out of X")

    _check_roles([*errors, *sphere, *drift], clocks)
    if len(errors) + len(drift) == len(values):
        raise InputError("no input is left to measure distance by; X needs at least one more")
    if geographic is not None:
        _check_degrees(sphere, values)
        kinds[sphere[0]], kinds[sphere[1]] = "longitude", "latitude"

    sd = None
    if errors:
        sd = _errors(values.pop(errors[0]), errors[0], len(observed))
    elif measurement_sd is not None:
        sd = _errors(measurement_sd, "measurement_sd", len(observed))

    inputs = tuple(
        Input(
            name=name,
            kind=kinds[name],
            role="covariate" if name in drift else "distance",
            low=float(column.min()),
            high=float(column.max()),
        )
        for name, column in values.items()
    )
    points = stack(list(values.values()))
    schema = Schema(inputs, target, place.crs, central_row(points), place.raster, clocks)
    _check_crs(schema)
    _warn(about_inputs(schema, points))
    return Observations(schema, points, observed, sd)


def more_observations(
    schema: Schema,
    X: Any,
    y: Any,
    measurement_sd: Any,
    transform: str | None,
    earlier: tuple[Floats, Floats] | None = None,
) -> Observations:
    """Check rows that are to join the `earlier` inputs and targets of a model."""
    points = schema.matrix(X)
    if not len(points):
        raise InputError("X has no rows to add")
    _, observed = _target(y, len(points))
    old_X, old_y = earlier or (points, observed)
    _warn(about_totals([observed, *points.T]))
    _warn(about_strays(schema.target, observed, many=True, earlier=old_y))
    for column, values, old in zip(schema.inputs, points.T, old_X.T, strict=True):
        _bounded(values, column.name)
        if column.kind != "time":
            _warn(about_strays(column.name, values, many=False, earlier=old))
    _check_domain(observed, schema.target, transform)
    if isinstance(measurement_sd, str):
        columns = _columns(X)
        measurement_sd = columns[_find(measurement_sd, list(columns), "")[0]]
    sd = None if measurement_sd is None else _errors(measurement_sd, "measurement_sd", len(points))
    return Observations(schema, points, observed, sd)


def _check_domain(observed: Floats, target: str, transform: str | None) -> None:
    if transform == "log":
        refuse(observed <= 0, observed, target, "the log transform needs a target above 0")
    if transform == "sqrt":
        refuse(observed < 0, observed, target, "the sqrt transform needs a target of 0 or more")


def central_row(X: Floats) -> tuple[float, ...]:
    """The row nearest to the columns' medians, with each column scaled by its range.

    Among equally near rows it is the least, so that their order does not matter.
    """
    distance = np.zeros(len(X))
    for column in X.T:
        distance += np.abs(column - np.median(column)) / (np.ptp(column) or 1.0)
    nearest = X[distance == distance.min()]
    return tuple(nearest[np.lexsort(nearest.T[::-1])[0]].tolist())


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def _columns(X: Any) -> dict[str, NDArray[Any]]:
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
    return dict(zip(names, columns, strict=True))


def _values(
    columns: Mapping[str, NDArray[Any]],
) -> tuple[dict[str, Floats], dict[str, Kind], dict[str, str]]:
    """Each input's values and kind, and the times of day that were joined to dates."""
    times_of_day = [name for name, column in columns.items() if holds_clocks(column)]
    times = [name for name, column in columns.items() if holds_times(column)]
    dates = [name for name in times if name not in times_of_day]
    clocks = pair_clocks(list(columns), dates, times_of_day)
    values = {
        name: _bounded(numbers(column, name, time=name in times), name)
        for name, column in columns.items()
        if name not in clocks.values()
    }
    for date, clock in clocks.items():
        values[date] = with_clock(values[date], columns[clock], clock)
    return values, {name: "time" if name in times else "number" for name in values}, clocks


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
    rule = f"values beyond ±{LARGEST:g} cannot be fitted. Drop the row, or set --nodata"
    refuse((values > LARGEST) | (values < -LARGEST), values, name, rule)
    return values


def _find(given: Sequence[Column] | Column | None, names: list[str], keyword: str) -> list[str]:
    if given is None:
        return []
    found = []
    for column in np.atleast_1d(np.asarray(given, dtype=object)):
        if isinstance(column, str):
            found.append(names[position(column, names)])
        elif isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(names) <= int(column) < len(names):
                raise InputError(f"{keyword} names column {column}, but X has {len(names)} columns")
            found.append(names[int(column)])
        else:
            raise InputError(f"{keyword} takes columns by name or position, not {column!r:.40}")
    return found


def _check_roles(named: list[str], clocks: Mapping[str, str]) -> None:
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(
            f"{listing(twice)} is named twice among geographic, covariates and measurement_sd"
        )
    for date, clock in clocks.items():
        if clock in named:
            raise InputError(f"{clock!r} is the time of day of {date!r}, and no input of its own")


def _check_degrees(sphere: list[str], values: Mapping[str, Floats]) -> None:
    if len(sphere) != 2:
        raise InputError(f"geographic takes 2 columns, longitude then latitude, not {len(sphere)}")
    lon, lat = sphere
    check_latitude(values[lat], lat)
    rule = "a longitude lies within ±540 degrees. Are the columns projected rather than in degrees?"
    refuse(np.abs(values[lon]) > 540, values[lon], lon, rule)
    _warn(about_order(lon, lat))


def _check_crs(schema: Schema) -> None:
    if schema.crs is None:
        return
    if len(schema.axes) < 2:
        raise InputError("crs describes two coordinates, but fewer inputs measure distance")
    if not has_gdal():
        return
    x, y = schema.axes
    system, names = reference_system(schema.crs, "crs"), listing([x.name, y.name])
    if system.is_geographic and not could_be_degrees(x, y):
        raise InputError(f"the reference system is in degrees, but {names} are not. Set crs")
    if system.is_projected and schema.axes == schema.degrees:
        raise InputError(
            f"the reference system is projected, but {names} are degrees. "
            "crs says what the coordinates are, and nothing is reprojected"
        )
