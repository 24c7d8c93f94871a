"""Every check of the data given to `fit`."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.inputs.advice import about_inputs, about_order
from patchkrig.inputs.clocks import holds_clocks, pair_clocks, with_clock
from patchkrig.inputs.columns import (
    as_array,
    holds_times,
    named_columns,
    numbers,
    refuse,
    series_name,
)
from patchkrig.inputs.georeference import Georeference, georeference, has_gdal, reference_system
from patchkrig.inputs.labels import UNSEEN, code_book, codes_of, find_levels
from patchkrig.inputs.names import listing
from patchkrig.inputs.roles import Columns, Roles, assign_roles, find_columns, table_columns
from patchkrig.inputs.schema import (
    LARGEST,
    Input,
    Kind,
    Role,
    Schema,
    check_latitude,
    could_be_degrees,
    stack,
)
from patchkrig.inputs.strays import about_strays
from patchkrig.inputs.totals import about_totals

# From a table's roles, and the schema and the values of its inputs that measure distance, to the
# roles with what rasters add, and where the map then lies.
Supply = Callable[[Roles, Schema, Floats], tuple[Roles, Georeference]]


@dataclass(frozen=True)
class Observations:
    """Training data that has passed every check, in arrays of its own."""

    schema: Schema
    X: Floats  # (n, d)
    y: Floats  # (n,), before any transform
    sd: Floats | None  # (n,)
    automatic: bool = False  # whether the covariates were "auto"


def observations(
    X: Any,
    y: Any,
    *,
    geographic: Columns = None,
    covariates: Columns = None,
    categories: Columns = None,
    measurement_sd: Any = None,
    transform: str | None = None,
    crs: Any = None,
    supply: Supply | None = None,
) -> Observations:
    """Check the data of a fit. All but the last argument are those of `patchkrig.fit`."""
    place = georeference(crs)
    # Positions count every column of X, so they become names before a time of day joins its date.
    named = geographic, covariates, categories, measurement_sd
    roles = assign_roles(X, *named, has_crs=bool(place.crs), has_rasters=bool(supply))
    _check_roles(roles)
    if supply:
        bare, points = _inputs(roles.without_covariates(), place)
        roles, place = supply(roles, replace(bare, target=_target(y, len(points))[0]), points)
    schema, points = _inputs(roles, place)
    target, observed = _target(y, len(points))
    # These come first, since a code or a total may be why a check below fails.
    _look_for_strays(schema, points, target, observed)
    _check_domain(observed, target, transform)
    if target in schema.names and np.array_equal(points[:, schema.names.index(target)], observed):
        raise InputError(f"the target {target!r} is also among the inputs; leave it out of X")
    if roles.sphere:
        _check_degrees(roles.sphere, dict(zip(schema.names, points.T, strict=True)))
    sd = None
    if roles.errors:
        sd = _errors(roles.columns[roles.errors[0]], roles.errors[0], len(observed))
        _warn(about_strays(roles.errors[0], sd, many=False))
    elif measurement_sd is not None:
        sd = _errors(measurement_sd, "measurement_sd", len(observed))
    schema = replace(schema, target=target, central=central_row(points, schema))
    _check_crs(schema)
    _warn(about_inputs(schema, points))
    return Observations(schema, points, observed, sd, roles.automatic)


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
    for column, values in zip(schema.inputs, points.T, strict=True):
        _bounded(values, column.name)
        if column.kind == "label" and (unseen := int((values == UNSEEN).sum())):
            warn(
                f"{unseen:,} new rows have labels in {column.name!r} that the model has not seen, "
                "and count as average ones. To learn their effects, fit all the rows again"
            )
    _look_for_strays(schema, points, schema.target, observed, earlier)
    _check_domain(observed, schema.target, transform)
    if isinstance(measurement_sd, str):
        columns = table_columns(X)
        measurement_sd = columns[find_columns(measurement_sd, list(columns), "")[0]]
    sd = None if measurement_sd is None else _errors(measurement_sd, "measurement_sd", len(points))
    return Observations(schema, points, observed, sd)


def _look_for_strays(
    schema: Schema, X: Floats, target: str, y: Floats, earlier: tuple[Floats, Floats] | None = None
) -> None:
    """Warn of totals, and of values that lie far from the rest and from any `earlier` ones."""
    measured = [j for j, column in enumerate(schema.inputs) if column.kind not in ("time", "label")]
    _warn(about_totals([y, *(X[:, j] for j in measured if not np.isnan(X[:, j]).any())]))
    _warn(about_strays(target, y, many=True, earlier=earlier[1] if earlier else None))
    for j in measured:
        before = earlier[0][:, j] if earlier else None
        _warn(about_strays(schema.names[j], X[:, j], many=False, earlier=before))


def _check_domain(observed: Floats, target: str, transform: str | None) -> None:
    if transform == "log":
        refuse(observed <= 0, observed, target, "the log transform needs a target above 0")
    if transform == "sqrt":
        refuse(observed < 0, observed, target, "the sqrt transform needs a target of 0 or more")


def central_row(X: Floats, schema: Schema) -> tuple[float, ...]:
    """The row nearest to the columns' medians, with each column scaled by its range.

    Among equally near rows it is the least, so that their order does not matter. A label is the
    commonest one, and a gap is filled with the median.
    """
    distance, middle = np.zeros(len(X)), np.empty(X.shape[1])
    is_label = np.array([column.kind == "label" for column in schema.inputs])
    for j, column in enumerate(X.T):
        present = column[~np.isnan(column)]
        if is_label[j]:
            codes, counts = np.unique(present, return_counts=True)
            middle[j] = codes[counts.argmax()]
        else:
            middle[j] = np.median(present)
            distance += np.nan_to_num(np.abs(column - middle[j]) / (np.ptp(present) or 1.0))
    nearest = X[distance == distance.min()]
    nearest = np.where(is_label | np.isnan(nearest), middle, nearest)
    return tuple(nearest[np.lexsort(nearest.T[::-1])[0]].tolist())


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)


def _inputs(roles: Roles, place: Georeference) -> tuple[Schema, Floats]:
    """A schema that lacks its target and its centre, and the matrix of its inputs."""
    columns = {name: cells for name, cells in roles.columns.items() if name not in roles.errors}
    unlabelled = {name: cells for name, cells in columns.items() if name not in roles.labels}
    times_of_day = [name for name, cells in unlabelled.items() if holds_clocks(cells)]
    times = [name for name, cells in unlabelled.items() if holds_times(cells)]
    clocks = pair_clocks(list(columns), [n for n in times if n not in times_of_day], times_of_day)
    for date, clock in clocks.items():
        if clock in (*roles.sphere, *roles.covariates):
            raise InputError(f"{clock!r} is the time of day of {date!r}, and no input of its own")
    kinds = dict[str, Kind](zip(roles.sphere, ("longitude", "latitude"), strict=False))
    inputs, matrix = [], []
    for name in (name for name in columns if name not in clocks.values()):
        is_covariate = name in roles.covariates
        if name in roles.labels:
            column, values = _labels(name, columns[name])
        else:
            values = numbers(columns[name], name, time=name in times, gaps=is_covariate)
            if name in clocks:
                values = with_clock(values, columns[clocks[name]], clocks[name])
            kind = kinds.get(name, "time" if name in times else "number")
            low, high = np.fmin.reduce(_bounded(values, name)), np.fmax.reduce(values)
            role: Role = "covariate" if is_covariate else "distance"
            column = Input(name, kind, role, float(low), float(high))
        if (gaps := np.isnan(values)).all():
            raise InputError(f"{name!r} has no value in any row; leave it out")
        inputs.append(replace(column, gaps=bool(gaps.any()), raster=name in roles.from_rasters))
        matrix.append(values)
    if all(column.role == "covariate" for column in inputs):
        raise InputError("no input is left to measure distance by; X needs at least one more")
    return Schema(tuple(inputs), "", place.crs, None, place.raster, clocks), stack(matrix)


def _labels(name: str, cells: NDArray[Any]) -> tuple[Input, Floats]:
    levels = find_levels(cells, name)
    column = Input(name, "label", "covariate", 0.0, len(levels) - 1.0, levels)
    return column, codes_of(cells, name, code_book(levels))


def _target(y: Any, rows: int) -> tuple[str, Floats]:
    named = named_columns(y)
    if named is not None and len(named[0]) == 1:
        name, array = named[0][0].strip(), as_array(named[1][0])
    else:
        name, array = series_name(y, "y"), as_array(y)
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


def _check_roles(roles: Roles) -> None:
    named = [*roles.errors, *roles.sphere, *roles.covariates]
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(
            f"{listing(twice)} is named twice among geographic, covariates and measurement_sd"
        )


def _check_degrees(sphere: list[str], values: Mapping[str, Floats]) -> None:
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
