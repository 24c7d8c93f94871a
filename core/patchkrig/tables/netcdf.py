"""A NetCDF variable as batches, with a row for each of its values and their coordinates."""

import math
import mmap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require, warn
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.names import fold
from patchkrig.tables import cf
from patchkrig.tables.batch import (
    BATCH_VALUES,
    Batch,
    Geometry,
    OpenFile,
    check_raster_size,
    damaged,
    literal,
)
from patchkrig.tables.cf_variables import (
    Variable,
    as_times,
    attributes_of,
    lying_along,
    numeric_variables,
    time_scale,
)
from patchkrig.tables.classic_header import check_classic_header

Plane = tuple[Variable, Variable]  # east and north

_FAULTS = (OSError, RuntimeError, UnicodeError)
_READ_AHEAD = 1 << 16  # bytes by which the library may read past the end of a header
_SMALL_FILE = 1 << 24


def read_netcdf(path: Path, wanted: Sequence[str], stack: ExitStack) -> OpenFile:
    """The `wanted` variable with most dimensions, and every other that lies along some of them."""
    netcdf = require("netCDF4", "geo", "Reading NetCDF")
    try:
        data = _open(netcdf, path, stack)
        variables = numeric_variables(data)
        main, is_alone = _main_variable(variables, data.dimensions, wanted)
        check_raster_size(*main.shape)
        along = lying_along(main, variables)
        listed = main.text("coordinates").split()
        coordinates = [along[n] for n in dict.fromkeys([*main.dimensions, *listed]) if n in along]
        plane, geometry, scale = _plane(coordinates, main) or _counted_plane(data, main), None, 1.0
        others = [v for v in along.values() if v not in (plane or ())]
        if plane:
            mapping = data.variables.get(main.text("grid_mapping").partition(":")[0])
            facts = main.attributes if mapping is None else attributes_of(mapping)
            placement = cf.placement(facts, plane[0].attributes)
            plane, geometry, scale = _placed(plane, placement, coordinates)
        clocks = [time_scale(variable, netcdf) for variable in others]
    except _FAULTS as error:
        raise damaged("NetCDF file", error) from None

    def column(variable: Variable, clock: tuple[float, float] | None, part: Any) -> pl.Series:
        name, values = literal(variable.name), _spread(variable, main, part)
        return (
            as_times(name, values, *clock) if clock else pl.Series(name, values, nan_to_null=True)
        )

    def batches() -> Iterator[Batch]:
        done = 0
        for part in _parts(main.shape):
            try:
                frame = pl.DataFrame(
                    column(*pair, part) for pair in zip(others, clocks, strict=True)
                )
                points = None
                if plane:
                    east, north = (_spread(v, main, part) * scale for v in plane)
                    points = np.column_stack([east, north, np.full(len(east), np.nan)])
            except _FAULTS as error:
                raise damaged("NetCDF file", error) from None
            yield Batch(frame, np.arange(frame.height) + done + 1, points)
            done += frame.height

    return OpenFile(
        batches(), "cell", geometry=geometry, target=literal(main.name) if is_alone else None
    )


def _open(netcdf: Any, path: Path, stack: ExitStack) -> Any:
    check_classic_header(path)
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return stack.enter_context(netcdf.Dataset(path.absolute()))
        # From disk, the library reads zeros past the end of a classic file that was cut short.
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        return stack.enter_context(netcdf.Dataset(path.name, memory=content))
    except OSError:
        if len(content) > _SMALL_FILE:
            raise
    # From memory, it fails if the file ends soon after its header. Such a file is whole if no value
    # depends on what it is padded with.
    one, other = (
        stack.enter_context(netcdf.Dataset(path.name, memory=content[:] + fill * _READ_AHEAD))
        for fill in (b"\0", b"\1")
    )
    if one.variables.keys() != other.variables.keys() or any(
        v.size > len(content) or np.asarray(v[:]).tobytes() != np.asarray(other[name][:]).tobytes()
        for name, v in one.variables.items()
    ):
        raise OSError("it ends within its values")
    return one


def _main_variable(
    variables: Mapping[str, Variable], dimensions: Sequence[str], wanted: Sequence[str]
) -> tuple[Variable, bool]:
    """Also whether no other variable could have been meant."""
    bounds = {variable.text("bounds") for variable in variables.values()}
    candidates = [
        variable
        for name, variable in variables.items()
        if name not in {*bounds, *dimensions}
        if {"sample_dimension", "instance_dimension"}.isdisjoint(variable.attributes)
    ]
    if not candidates:
        raise InputError("the NetCDF file has no variable of numbers outside its groups")
    folded = set(map(fold, wanted))
    listed = {name for v in candidates for name in v.text("coordinates").split()}
    main = max(
        candidates, key=lambda v: (v.name not in listed, fold(v.name) in folded, len(v.shape))
    )
    if 0 in main.shape:
        raise InputError("the table has no rows")
    rivals = [v for v in candidates if v.name not in listed and len(v.shape) >= len(main.shape)]
    return main, len(rivals) == 1


def _plane(coordinates: Sequence[Variable], main: Variable) -> Plane | None:
    """By what the coordinates say of themselves, or else the last two."""
    if found := cf.east_and_north({v.name: v.attributes for v in coordinates}):
        by_name = {v.name: v for v in coordinates}
        return by_name[found[0]], by_name[found[1]]
    last = [v for v in coordinates if v.name in main.dimensions[-2:] and not v.is_time]
    return (last[1], last[0]) if len(last) == 2 else None


def _counted_plane(data: Any, main: Variable) -> Plane | None:
    """Indexes along the last two dimensions, if neither has coordinates."""
    if len(main.shape) < 2 or not set(main.dimensions[-2:]).isdisjoint(data.variables):
        return None
    warn("the grid has no coordinates, so its cells are counted from 0.")
    north, east = (
        Variable(name, (name,), (size,), {}, np.arange(size), (name,))
        for name, size in zip(main.dimensions[-2:], main.shape[-2:], strict=True)
    )
    return east, north


def _placed(
    plane: Plane, placement: cf.Placement, coordinates: Sequence[Variable]
) -> tuple[Plane, Geometry, float]:
    """The plane, its geometry, and the factor that its values still need."""
    (east, north), cells, scale = plane, None, placement.scale
    if len(east.shape) == len(north.shape) == 1 and east.dimensions != north.dimensions:
        east = replace(east, stored=placement.across(east.read()), attributes={})
        north, scale = replace(north, stored=north.read() * scale, attributes={}), 1.0
        across, up = _even_cells(east.read()), _even_cells(north.read())
        if across and up:
            (left, _, width), (_, top, height) = across, up
            cells = Cells(
                east.name, north.name, left, top, width, height, *east.shape, *north.shape
            )
        else:
            message = "the grid's cells are uneven, so maps will not lie on them."
            warn(message)
    further = tuple(literal(v.name) for v in _further(coordinates, plane))
    return (east, north), Geometry(placement.crs, (east.name, north.name), cells, further), scale


def _further(coordinates: Sequence[Variable], plane: Plane) -> list[Variable]:
    """One coordinate for each other dimension: its own, or else a time, or else the first."""
    covered, chosen = {*plane[0].origin, *plane[1].origin}, []
    for v in sorted(coordinates, key=lambda v: (v.origin != (v.name,), not v.is_time)):
        if math.prod(v.shape) > 1 and not covered.issuperset(v.origin):
            covered.update(v.origin)
            chosen.append(v)
    return [v for v in coordinates if v in chosen]


def _even_cells(centres: Floats) -> tuple[float, float, float] | None:
    """The lower edge, the upper edge and the step, if the values are evenly spaced."""
    centres = np.sort(centres)
    if len(centres) < 2:
        return None
    step = float(centres[-1] - centres[0]) / (len(centres) - 1)
    error = np.abs(centres - centres[0] - step * np.arange(len(centres))).max()
    if not error < 0.02 * step:  # float32 rounds a coordinate by a share of a cell
        return None
    return float(centres[0]) - step / 2, float(centres[-1]) + step / 2, step


def _parts(shape: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Consecutive blocks of an array, each of about a batch's size at most."""
    cut = next(k for k in range(len(shape)) if math.prod(shape[k + 1 :]) <= BATCH_VALUES)
    step = BATCH_VALUES // math.prod(shape[cut + 1 :])
    whole = [slice(0, length) for length in shape[cut + 1 :]]
    for outer in np.ndindex(shape[:cut]):
        for start in range(0, shape[cut], step):
            run = slice(start, min(start + step, shape[cut]))
            yield (*(slice(i, i + 1) for i in outer), run, *whole)


def _spread(variable: Variable, main: Variable, part: tuple[slice, ...]) -> Floats:
    """A variable's value at each place in a part of the main one."""
    positions = [main.dimensions.index(name) for name in variable.dimensions]
    values = variable.read(tuple(part[k] for k in positions)).transpose(np.argsort(positions))
    values = np.expand_dims(values, [k for k in range(len(part)) if k not in positions])
    return np.broadcast_to(values, [run.stop - run.start for run in part]).ravel()
