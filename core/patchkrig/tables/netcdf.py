"""A NetCDF variable as batches, with a row for each of its values and their coordinates."""

import math
import mmap
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError, require
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.names import EASTING, LATITUDE, LONGITUDE, NORTHING, fold
from patchkrig.tables.batch import (
    BATCH_VALUES,
    Batch,
    Geometry,
    OpenFile,
    check_raster_size,
    damaged,
    literal,
)

Variable = Any  # netCDF4's

_FAULTS = (OSError, RuntimeError, UnicodeError)
_DEGREES = re.compile(r"degrees?_?(east|north|e|n)", re.IGNORECASE)
_EAST = re.compile(
    rf"r?lon|.*_x_coordinate|degrees?_?e(ast)?|{LONGITUDE.pattern}|{EASTING.pattern}"
)
_NORTH = re.compile(
    rf"r?lat|.*_y_coordinate|degrees?_?n(orth)?|{LATITUDE.pattern}|{NORTHING.pattern}"
)


def read_netcdf(path: Path, wanted: Sequence[str], stack: ExitStack) -> OpenFile:
    """The `wanted` variable with most dimensions, and every other that lies along some of them."""
    netcdf = require("netCDF4", "geo", "Reading NetCDF")
    try:
        data = _open(netcdf, path, stack)
        main, is_alone = _main_variable(data, wanted)
        check_raster_size(*main.shape)
        along = {
            name: variable
            for name, variable in _numeric(data).items()
            if set(variable.dimensions) <= set(main.dimensions)
        }
        listed = _attribute(main, "coordinates").split()
        coordinates = [along[n] for n in dict.fromkeys([*main.dimensions, *listed]) if n in along]
        plane = _plane(coordinates, main) or _counted_plane(data, main)
        geometry = plane and _geometry(data, main, plane, coordinates)
    except _FAULTS as error:
        raise damaged("NetCDF file", error) from None
    others = {name: v for name, v in along.items() if not any(v is axis for axis in plane or ())}

    def batches() -> Iterator[Batch]:
        done = 0
        for part in _parts(main.shape):
            try:
                columns = [_column(netcdf, name, v, main, part) for name, v in others.items()]
                points = None
                if plane and geometry:
                    east, north = (_spread(v, main, part) * _scale(v, geometry.crs) for v in plane)
                    points = np.column_stack([east, north, np.full(len(east), np.nan)])
            except _FAULTS as error:
                raise damaged("NetCDF file", error) from None
            frame = pl.DataFrame(columns)
            yield Batch(frame, np.arange(frame.height) + done + 1, points)
            done += frame.height

    target = literal(main.name) if is_alone else None
    return OpenFile(batches(), "cell", geometry=geometry or None, target=target)


def _open(netcdf: Any, path: Path, stack: ExitStack) -> Any:
    with path.open("rb") as file:
        if file.read(3) != b"CDF":
            return stack.enter_context(netcdf.Dataset(path.absolute()))
        # From disk, the library reads zeros past the end of a classic file that was cut short.
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return stack.enter_context(netcdf.Dataset(path.name, memory=content))


def _numeric(data: Any) -> dict[str, Variable]:
    return {
        name: variable
        for name, variable in data.variables.items()
        if variable.dimensions and getattr(variable.datatype, "kind", "O") in "fiu"
        if len(set(variable.dimensions)) == len(variable.dimensions)
    }


def _main_variable(data: Any, wanted: Sequence[str]) -> tuple[Variable, bool]:
    """Also whether no other variable could have been meant."""
    variables = _numeric(data)
    bounds = {_attribute(variable, "bounds") for variable in variables.values()}
    candidates = [v for name, v in variables.items() if name not in {*bounds, *data.dimensions}]
    if not candidates:
        raise InputError("the NetCDF file has no variable of numbers outside its groups")
    folded = set(map(fold, wanted))
    listed = {name for v in candidates for name in _attribute(v, "coordinates").split()}
    main = max(candidates, key=lambda v: (v.name not in listed, fold(v.name) in folded, v.ndim))
    if 0 in main.shape:
        raise InputError("the table has no rows")
    return main, sum(v.name not in listed and v.ndim >= main.ndim for v in candidates) == 1


def _attribute(variable: Variable, name: str) -> str:
    return str(variable.getncattr(name)) if name in variable.ncattrs() else ""


def _plane(coordinates: Sequence[Variable], main: Variable) -> tuple[Variable, Variable] | None:
    """The coordinates east and north: by what they say of themselves, or else the last two."""

    def first(pattern: re.Pattern[str]) -> Variable | None:
        for variable in coordinates:
            clues = [_attribute(variable, key) for key in ("axis", "standard_name", "units")]
            if any(pattern.fullmatch(fold(clue)) for clue in [variable.name, *clues]):
                return variable
        return None

    east, north = first(_EAST), first(_NORTH)
    if east is not None and north is not None and east is not north:
        return east, north
    last = [v for v in coordinates if v.name in main.dimensions[-2:] and not _is_time(v)]
    return (last[1], last[0]) if len(last) == 2 else None


def _counted_plane(data: Any, main: Variable) -> tuple[Variable, Variable] | None:
    """Indexes along the last two dimensions, if neither has coordinates."""
    if main.ndim < 2 or not set(main.dimensions[-2:]).isdisjoint(data.variables):
        return None
    warnings.warn("the grid has no coordinates, so its cells are counted from 0.", stacklevel=2)
    return _Indexes(main.dimensions[-1], main.shape[-1]), _Indexes(
        main.dimensions[-2], main.shape[-2]
    )


class _Indexes:
    """Stands in for the coordinate variable of a dimension that has none."""

    ndim = 1

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size, self.dimensions = name, size, (name,)

    def __getitem__(self, part: Any) -> Any:
        return np.arange(self.size)[part]

    def ncattrs(self) -> list[str]:
        return []


def _geometry(
    data: Any, main: Variable, plane: tuple[Variable, Variable], coordinates: Sequence[Variable]
) -> Geometry:
    east, north = plane
    crs = _crs(data, main, east)
    in_plane = {*east.dimensions, *north.dimensions}
    further = [v for v in coordinates if v.size > 1 and not set(v.dimensions) <= in_plane]
    cells = None
    if east.ndim == north.ndim == 1 and len(in_plane) == 2:
        across, up = (_even_cells(variable, _scale(variable, crs)) for variable in plane)
        if across and up:
            (left, _, width), (_, top, height) = across, up
            cells = Cells(east.name, north.name, left, top, width, height, east.size, north.size)
        else:
            message = "the grid's cells are uneven, so maps will not lie on them."
            warnings.warn(message, stacklevel=2)
    return Geometry(crs, (east.name, north.name), cells, tuple(literal(v.name) for v in further))


def _crs(data: Any, main: Variable, east: Variable) -> str | None:
    mapping = data.variables.get(_attribute(main, "grid_mapping").partition(":")[0], main)
    facts = {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    in_degrees = _DEGREES.fullmatch(_attribute(east, "units")) is not None
    if not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(facts):
        pyproj = require("pyproj", "geo", "Reading a NetCDF file's reference system")
        try:
            system = pyproj.CRS.from_cf(facts)
        except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
            message = "the file's reference system is not understood. Give it with --crs."
            warnings.warn(message, stacklevel=2)
        else:
            if not (in_degrees and system.is_projected):
                authority = system.to_authority(min_confidence=100)
                return ":".join(authority) if authority else str(system.to_wkt())
    return "EPSG:4326" if in_degrees else None


def _scale(coordinate: Variable, crs: str | None) -> float:
    """CF allows kilometres under a projection that is defined in metres."""
    in_km = fold(_attribute(coordinate, "units")) in ("km", "kilometer", "kilometers", "kilometre")
    return 1000.0 if in_km and crs is not None and "kilomet" not in crs else 1.0


def _even_cells(coordinate: Variable, scale: float) -> tuple[float, float, float] | None:
    """The lower edge, the upper edge and the step, if the coordinate's values are evenly spaced."""
    centres = np.sort(_numbers(coordinate[:])) * scale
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
    values = _numbers(variable[tuple(part[k] for k in positions)]).transpose(np.argsort(positions))
    values = np.expand_dims(values, [k for k in range(main.ndim) if k not in positions])
    return np.broadcast_to(values, [run.stop - run.start for run in part]).ravel()


def _numbers(values: NDArray[Any]) -> Floats:
    return np.ma.filled(np.ma.asarray(values, np.float64), np.nan)


def _is_time(variable: Variable) -> bool:
    return " since " in _attribute(variable, "units")


def _column(
    netcdf: Any, name: str, variable: Variable, main: Variable, part: tuple[slice, ...]
) -> pl.Series:
    """Numbers, or times where the units say so. Those of an artificial calendar stay numbers."""
    column = pl.Series(literal(name), _spread(variable, main, part), nan_to_null=True)
    if _is_time(variable):
        counts = column.drop_nulls().unique()
        units, calendar = _attribute(variable, "units"), _attribute(variable, "calendar")
        with suppress(ValueError, OverflowError):
            times = netcdf.num2date(
                counts.to_numpy(),
                units,
                calendar or "standard",
                only_use_cftime_datetimes=False,
                only_use_python_datetimes=True,
            )
            typed = pl.Series(np.array(times, "datetime64[us]"))
            return column.replace_strict(counts, typed, default=None)
    return column
