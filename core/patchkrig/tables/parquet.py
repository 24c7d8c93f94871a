"""Parquet as batches. GeoParquet's rows have points, or are areas."""

import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.tables.batch import BATCH_VALUES, Batch, OpenFile, damaged, literal
from patchkrig.tables.features import geometry_in, points_of

_MOST_DAYS = 90_000_000  # from 1970. Polars cannot write a date that is much farther.


class _Shapes(NamedTuple):
    """What GeoParquet says of its main column of geometries."""

    column: str
    crs: str | None
    are_points: bool


def read_parquet(path: Path) -> OpenFile:
    """The rows, with the types that the file gives them."""
    with _reading():
        shapes = _shapes(path)
    places = shapes if shapes and shapes.are_points else None

    def batches() -> Iterator[Batch]:
        with _reading():
            scan = pl.scan_parquet(path.absolute(), glob=False)
            step = max(BATCH_VALUES // max(len(scan.collect_schema()), 1), 1)
            for start in range(0, max(scan.select(pl.len()).collect().item(), 1), step):
                frame, points = scan.slice(start, step).collect(), None
                rows = np.arange(frame.height) + start + 1
                if places:
                    points = _points(frame.drop_in_place(places.column), start)
                yield Batch(_without_endless_times(frame.rename(literal)), rows, points)

    return OpenFile(batches(), "row", geometry=geometry_in(places.crs) if places else None)


def parquet_shapes(path: Path) -> tuple[Any, pl.DataFrame, str | None]:
    """As `gis_shapes`."""
    with _reading():
        shapes, frame = _shapes(path), pl.read_parquet(path.absolute(), glob=False)
        column = _stored(frame.drop_in_place(shapes.column)) if shapes else None
    if shapes is None or column is None or column.dtype != pl.Binary:
        raise InputError(
            f"{path.name!r} is no GeoParquet file with geometries in well-known binary"
        )
    return np.array(column.to_list(), object), frame, shapes.crs


def _shapes(path: Path) -> _Shapes | None:
    if (text := pl.read_parquet_metadata(path.absolute()).get("geo")) is None:
        return None
    about = json.loads(text)
    facts = about["columns"][about["primary_column"]]
    match crs := facts.get("crs", "EPSG:4326"):  # null is an unknown system
        case {"id": {"authority": "OGC", "code": "CRS84"}}:
            crs = "EPSG:4326"
        case {"id": {"authority": authority, "code": code}}:
            crs = f"{authority}:{code}"
        case dict():
            crs = json.dumps(crs)
    column, kinds = about["primary_column"], facts.get("geometry_types")
    if kinds:
        return _Shapes(column, crs, all("Point" in kind for kind in kinds))
    try:  # a file need not say
        _points(
            pl.read_parquet(path.absolute(), columns=[column], n_rows=100, glob=False)[column], 0
        )
    except InputError:
        return _Shapes(column, crs, False)
    return _Shapes(column, crs, True)


def _without_endless_times(frame: pl.DataFrame) -> pl.DataFrame:
    """With null for the dates that no calendar has, such as a database's `infinity`."""
    times = pl.col(pl.Date, pl.Datetime, pl.Datetime(time_zone="*"))
    days = times.dt.epoch("ms").abs() // 86_400_000
    return frame.with_columns(pl.when(days < _MOST_DAYS).then(times).name.keep())


def _stored(column: pl.Series) -> pl.Series:
    """Without any extension type, which GeoPandas gives its geometries."""
    return column.to_physical()


def _points(column: pl.Series, before: int) -> Floats:
    column = _stored(column)
    if column.dtype != pl.Struct:
        return points_of(column, before)
    fields = column.struct.unnest()
    height = pl.col("z") if "z" in fields.columns else pl.lit(np.nan)
    return fields.select("x", "y", height).cast(pl.Float64).to_numpy()


@contextmanager
def _reading() -> Iterator[None]:
    faults = pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, struct.error
    try:
        yield
    except (*faults, json.JSONDecodeError, LookupError, TypeError, AttributeError) as error:
        raise damaged("Parquet file", error) from None
