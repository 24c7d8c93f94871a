"""Every check of the data given to `fit`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn, warn_of_each
from patchkrig.inputs.advice import about_inputs, about_order
from patchkrig.inputs.clocks import holds_clocks, pair_clocks, with_clock
from patchkrig.inputs.columns import holds_times, numbers, refuse, series_name
from patchkrig.inputs.georeference import Georeference, georeference, has_gdal, reference_system
from patchkrig.inputs.labels import UNSEEN, code_book, codes_of, find_levels
from patchkrig.inputs.names import fold, listing
from patchkrig.inputs.roles import Columns, Roles, assign_roles, table_columns
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.schema import (
    Input,
    Kind,
    Role,
    Schema,
    check_latitude,
    could_be_degrees,
    stack,
)
from patchkrig.inputs.strays import about_strays
from patchkrig.inputs.target import (
    about_sides,
    bounded,
    joined_sides,
    per_row,
    read_errors,
    read_sides,
    read_target,
)
from patchkrig.inputs.totals import about_totals
from patchkrig.inputs.zones import changing_zone, zone_of_cells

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
    censored: Floats | None = None  # (n,) −1 where the value lies below y, 1 above, and else 0
    automatic: bool = False  # whether the covariates were "auto"


def observations(
    X: Any,
    y: Any,
    *,
    geographic: Columns = None,
    covariates: Columns = None,
    categories: Columns = None,
    measurement_sd: Any = None,
    censored: Any = None,
    size: tuple[Role, Any] | None = None,
    crs: Any = None,
    supply: Supply | None = None,
) -> Observations:
    """Check the data of a fit. `size` is the keyword of an exposure or of trials, and its value."""
    place = georeference(crs)
    # Positions count every column of X, so they become names before a time of day joins its date.
    named = geographic, covariates, categories, [measurement_sd, censored, size and size[1]]
    roles = assign_roles(X, *named, has_crs=bool(place.crs), has_rasters=bool(supply))
    _check_roles(roles)
    if supply:
        bare, points = _inputs(roles.without_covariates(), place)
        roles, place = supply(roles, replace(bare, target=read_target(y, len(points))[0]), points)
    schema, points = _inputs(roles, place)
    target, observed, marked = read_target(y, len(points))
    # These come first, since a code or a total may be why a check below fails.
    _look_for_strays(schema, points, target, observed)
    if target in schema.names and np.array_equal(points[:, schema.names.index(target)], observed):
        raise InputError(f"the target {target!r} is also among the inputs; leave it out of X")
    if roles.sphere:
        _check_degrees(roles.sphere, dict(zip(schema.names, points.T, strict=True)))
    sd, sides = _with_target(roles.columns, observed, marked, measurement_sd, censored)
    if isinstance(measurement_sd, str) and sd is not None:
        warn_of_each(about_strays(roles.aside[0], sd, many=False))
    _check_crs(schema)
    warn_of_each(about_inputs(schema, points))
    if size:
        schema, points = _with_size(schema, points, roles.columns, *size)
    schema = replace(schema, target=target, central=central_row(points, schema))
    return Observations(schema, points, observed, sd, sides, roles.automatic)


def more_observations(
    schema: Schema,
    X: Any,
    y: Any,
    *,
    measurement_sd: Any = None,
    censored: Any = None,
    size: Any = None,
    usual_size: float | None = None,
    earlier: tuple[Floats, Floats] | None = None,
) -> Observations:
    """Check rows that are to join the `earlier` inputs and targets of a model."""
    points = schema.matrix(X)
    if not len(points):
        raise InputError("X has no rows to add")
    _, observed, marked = read_target(y, len(points))
    for column, values in zip(schema.inputs, points.T, strict=True):
        bounded(values, column.name)
        if column.kind == "label" and (unseen := int((values == UNSEEN).sum())):
            warn(
                f"{unseen:,} new rows have labels in {column.name!r} that the model has not seen, "
                "and count as average ones. To learn their effects, fit all the rows again"
            )
    _look_for_strays(schema, points, schema.target, observed, earlier)
    is_named = any(isinstance(given, str) for given in (measurement_sd, censored, size))
    columns = table_columns(X) if is_named else {}
    if schema.size and size is not None:
        points, sizes = points.copy(), per_row(size, schema.size.role, columns, len(points))
        points[:, schema.names.index(schema.size.name)] = numbers(sizes[1], sizes[0])
    sd, sides = _with_target(columns, observed, marked, measurement_sd, censored)
    return Observations(schema, with_every_size(schema, points, usual_size), observed, sd, sides)


def with_every_size(schema: Schema, X: Floats, usual: float | None) -> Floats:
    """An observed count needs its size, unless all of the model's own rows had a `usual` one."""
    if schema.size is None:
        return X
    lacking = np.isnan(X) & [column.is_size for column in schema.inputs]
    if usual is None and lacking.any():
        problem = f"the count needs its {schema.size.role}: give the column {schema.size.name!r}"
        raise RowError([int(lacking.any(axis=1).argmax())], problem)
    return np.where(lacking, usual or 1.0, X)


def _with_target(
    columns: Mapping[str, NDArray[Any]],
    y: Floats,
    marked: Floats | None,
    measurement_sd: Any,
    censored: Any,
) -> tuple[Floats | None, Floats | None]:
    """The known errors, and the sides of the limits."""
    sd = sides = None
    if measurement_sd is not None:
        sd = read_errors(*per_row(measurement_sd, "measurement_sd", columns, len(y)))
    if censored is not None:
        sides = read_sides(*per_row(censored, "censored", columns, len(y)))
        warn_of_each(about_sides(sides, y))
    sides = joined_sides(marked, sides)
    return sd, sides if sides is not None and sides.any() else None


def _with_size(
    schema: Schema, X: Floats, columns: Mapping[str, NDArray[Any]], role: Role, given: Any
) -> tuple[Schema, Floats]:
    """With the size as one more input: in its place in the table, or else last."""
    name, cells = per_row(given, role, columns, len(X))
    sizes, j = numbers(cells, name), len(schema.inputs)
    if isinstance(given, str):
        j = len(set(list(columns)[: list(columns).index(name)]) & set(schema.names))
    elif fold(name := series_name(given, role)) in map(fold, schema.names):
        raise InputError(f"{name!r} is also among the inputs: give {role}={name!r}, or rename it")
    size = Input(name, "number", role, float(sizes.min()), float(sizes.max()))
    inputs = (*schema.inputs[:j], size, *schema.inputs[j:])
    return replace(schema, inputs=inputs), np.insert(X, j, size.check_sizes(sizes), axis=1)


def _look_for_strays(
    schema: Schema, X: Floats, target: str, y: Floats, earlier: tuple[Floats, Floats] | None = None
) -> None:
    """Warn of totals, and of values that lie far from the rest and from any `earlier` ones."""
    unmeasured = ("time", "label")
    measured = [
        j for j, c in enumerate(schema.inputs) if c.kind not in unmeasured and not c.is_size
    ]
    warn_of_each(about_totals([y, *(X[:, j] for j in measured if not np.isnan(X[:, j]).any())]))
    warn_of_each(about_strays(target, y, many=True, earlier=earlier[1] if earlier else None))
    for j in measured:
        before = earlier[0][:, j] if earlier else None
        warn_of_each(about_strays(schema.names[j], X[:, j], many=False, earlier=before))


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


def _inputs(roles: Roles, place: Georeference) -> tuple[Schema, Floats]:
    """A schema that lacks its target and its centre, and the matrix of its inputs."""
    columns = {name: cells for name, cells in roles.columns.items() if name not in roles.aside}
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
            low, high = np.fmin.reduce(bounded(values, name)), np.fmax.reduce(values)
            role: Role = "covariate" if is_covariate else "distance"
            column = Input(name, kind, role, float(low), float(high))
            if kind == "time":
                zone = roles.zones.get(name) or zone_of_cells(columns[name], values)
                column = replace(column, zone=changing_zone(zone, column.low))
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


def _check_roles(roles: Roles) -> None:
    named = [*roles.aside, *roles.sphere, *roles.covariates]
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise InputError(
            f"{listing(twice)} is named twice among geographic, covariates, measurement_sd, "
            "exposure, trials and censored"
        )


def _check_degrees(sphere: list[str], values: Mapping[str, Floats]) -> None:
    lon, lat = sphere
    check_latitude(values[lat], lat)
    rule = "a longitude lies within ±540 degrees. Are the columns projected rather than in degrees?"
    refuse(np.abs(values[lon]) > 540, values[lon], lon, rule)
    warn_of_each(about_order(lon, lat))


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
