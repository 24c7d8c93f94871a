"""An open table of any format, and its columns as numbers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import datetime
from itertools import chain
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError
from patchkrig.inputs.clocks import NOT_A_CLOCK, parse_clock
from patchkrig.inputs.labels import spelling
from patchkrig.inputs.names import fold
from patchkrig.inputs.rows import naming_rows
from patchkrig.inputs.times import NEAR_EPOCH
from patchkrig.inputs.zones import declared_zone, one_a_day, zone_of_cells
from patchkrig.tables.batch import Batch, Geometry, OpenFile, ReadOptions
from patchkrig.tables.dates import DateReader, epoch
from patchkrig.tables.numbers import decimal_mark, parse_numbers, refuse_cells, without_words
from patchkrig.tables.points import find_wkt, name_coordinates, parse_wkt
from patchkrig.tables.totals import refuse_last_total
from patchkrig.tables.units import NumberReader

_SAMPLE_CELLS = 100_000


class Table:
    """A table that is read once, batch by batch. `open_table` makes it.

    Attributes
    ----------
    names : list of str
        The columns. Where rows have points, their coordinates come first.
    sample : polars.DataFrame
        The first rows.
    decimal : str
        The decimal mark.
    geometry : Geometry or None
        What the file says of its points, under the names that they have here.
    target : str or None
        The one band or variable, if the file is a raster that has no other.
    wkt : str or None
        The column of text that the points were read from, if any.
    """

    def __init__(
        self,
        source: OpenFile,
        options: ReadOptions,
        wanted: Sequence[str],
        axes: Sequence[str] | None,
    ) -> None:
        first = next(source.batches)
        self.options, self.unit, self.target = options, source.unit, source.target
        self._batches = chain([first], source.batches)
        self._certain = bool(options.decimal and source.separator)
        self._dates: dict[str, DateReader] = defaultdict(lambda: DateReader(options.date_format))
        self._written: dict[str, dict[str, float]] = defaultdict(dict)  # some times, by their text
        self._numerals: dict[str, NumberReader] = defaultdict(
            lambda: NumberReader(self.decimal, given=bool(options.decimal), certain=self._certain)
        )

        rows = _SAMPLE_CELLS // max(first.frame.width, 1) + 1
        own = first.frame.head(rows)
        self.decimal: str = options.decimal or decimal_mark(own, source.separator)
        self.wkt: str | None = None
        self.geometry, points = source.geometry, first.points
        if points is None and (found := find_wkt(own)):
            self.wkt, self.geometry = found
            points = parse_wkt(own[self.wkt], strict=False)
        self._added: dict[
            str, int
        ] = {}  # coordinates that become columns, by their place in a point
        if self.geometry is not None and points is not None:
            points = points[:rows]
            self.geometry = self._name_points(self.geometry, own, points, wanted, axes)
        self._moving: Any = None
        self.sample = self._without_codes(self._with_coordinates(own, points))
        self.names = self.sample.columns

    def _name_points(
        self,
        geometry: Geometry,
        own: pl.DataFrame,
        points: Floats,
        wanted: Sequence[str],
        axes: Sequence[str] | None,
    ) -> Geometry:
        x, y = name_coordinates(own, points, geometry.names, wanted, axes)
        if x not in own.columns:
            self._added = {x: 0, y: 1}
            if "z" not in map(fold, [*own.columns, x, y]) and not np.isnan(points[:, 2]).all():
                self._added["z"] = 2
        raster = geometry.raster and replace(geometry.raster, x=x, y=y)
        return replace(geometry, names=(x, y), raster=raster)

    def _with_coordinates(self, frame: pl.DataFrame, points: Floats | None) -> pl.DataFrame:
        if not self._added or points is None:
            return frame
        if self._moving is not None:
            moved = np.column_stack(self._moving.transform(*points[:, :2].T))
            moved[np.isnan(points[:, 0])] = np.nan
            if np.isinf(moved).any():
                raise InputError(
                    "the file's points cannot be put in the model's reference system: are they "
                    "in the one that the file names?"
                )
            points = np.column_stack([moved, points[:, 2]])
        added = [pl.Series(name, points[:, j], nan_to_null=True) for name, j in self._added.items()]
        return pl.DataFrame([*added, *frame])

    @property
    def added(self) -> list[str]:
        """The columns that were made of the rows' points."""
        return list(self._added)

    def move_points(self, transformer: Any) -> None:
        """Give the batches' points in another reference system."""
        self._moving = transformer

    def _without_codes(self, frame: pl.DataFrame) -> pl.DataFrame:
        """With null for the words that `--nodata` names."""
        if not self.options.missing:
            return frame
        text = pl.col(pl.String)
        return frame.with_columns(
            pl.when(~text.str.strip_chars().is_in(self.options.missing)).then(text).name.keep()
        )

    def forget_points(self) -> None:
        """Read the rows as if the `wkt` column were any other text."""
        self.sample = self.sample.drop(self.added)
        self.names, self._added, self.geometry = self.sample.columns, {}, None

    def __iter__(self) -> Iterator[Batch]:
        for batch in self._batches:
            with self.naming_rows(batch.places):
                refuse_last_total(batch.frame)
                points = batch.points
                if self.wkt is not None and self._added:
                    points = parse_wkt(batch.frame[self.wkt], strict=True)
            yield Batch(
                self._without_codes(self._with_coordinates(batch.frame, points)), batch.places
            )

    def naming_rows(self, places: Ints) -> AbstractContextManager[None]:
        """Inside the block, messages name the rows of an array by these places in the file."""
        return naming_rows(self.unit, places)

    def values(self, batch: Batch, name: str, *, time: bool = False) -> Floats:
        """A column as float64, NaN where a cell is missing. Any other bad cell is refused."""
        column = batch.frame[name]
        if column.dtype in (pl.Categorical, pl.Enum, pl.Null):
            column = column.cast(pl.String)
        with self.naming_rows(batch.places):
            parsed = self._times(column) if time else self._numbers(column)
            refuse_cells(column, parsed.is_infinite(), lambda cell: "is not finite")
        values: Floats = parsed.to_numpy(writable=True)
        for code in self.options.nodata:
            values[np.isclose(values, code, rtol=_tolerance(code), atol=0)] = np.nan
        if time and column.dtype == pl.String:
            rows = one_a_day(values)
            self._written[name].update(zip(column.gather(rows), values[rows], strict=True))
        return values

    def zone(self, name: str) -> str | None:
        """That of a column of times that has been read: its type's, or one that fits its text."""
        written = self._written[name]
        cells, times = np.array(list(written), object), np.array(list(written.values()))
        return declared_zone(self.sample[name]) or zone_of_cells(cells, times)

    def targets(self, batch: Batch, name: str) -> tuple[Floats, Floats]:
        """As `values`, with yes and no as 1 and 0. Also −1 for a cell like <0.6, and 1 for >100."""
        column, sides = batch.frame[name], np.zeros(len(batch.places))
        if column.dtype not in (pl.String, pl.Categorical, pl.Enum):
            return self.values(batch, name), sides
        cells = column.cast(pl.String)
        if cells.cast(pl.Float64, strict=False).null_count() > cells.null_count():
            cells, sides = without_words(cells)
        return self.values(replace(batch, frame=cells.to_frame()), name), sides

    def labels(self, batch: Batch, name: str) -> NDArray[np.object_]:
        """A column as text, with None where a cell is missing."""
        column = batch.frame[name]
        if column.dtype.is_nested() or column.dtype == pl.Binary:
            raise InputError(f"{name!r} holds {column.dtype} values, not labels")
        cells = column.cast(pl.String)
        codes = {spelling(code) for code in self.options.nodata}
        spelled = {cell: spelling(cell) for cell in cells.drop_nulls().unique()}
        kept = {cell: None if text in codes else text for cell, text in spelled.items()}
        return np.array([kept.get(cell) for cell in cells.to_list()], object)

    def clock_values(self, batch: Batch, name: str) -> Floats:
        """A column of times of day as milliseconds since midnight, NaN where a cell is missing."""
        if batch.frame[name].dtype.is_nested() or batch.frame[name].dtype == pl.Binary:
            raise InputError(f"{name!r} holds {batch.frame[name].dtype} values, not times of day")
        cells = clock_text(batch.frame[name])
        distinct = cells.drop_nulls().unique()
        clocks = pl.Series([parse_clock(cell) for cell in distinct], dtype=pl.Float64)
        parsed = cells.replace_strict(distinct, clocks, default=None, return_dtype=pl.Float64)
        with self.naming_rows(batch.places):
            refuse_cells(cells, parsed.is_null(), lambda cell: NOT_A_CLOCK)
        values: Floats = parsed.to_numpy(writable=True)
        return values

    def _numbers(self, column: pl.Series) -> pl.Series:
        if column.dtype.is_numeric() or column.dtype == pl.Boolean:
            return column.cast(pl.Float64)
        if column.dtype != pl.String:
            raise InputError(f"{column.name!r} holds {column.dtype} values, not numbers")
        return self._numerals[column.name].parse(column)

    def _times(self, column: pl.Series) -> pl.Series:
        if column.dtype in (pl.Date, pl.Datetime):
            return epoch(column)
        if not column.dtype.is_numeric() and column.dtype != pl.String:
            raise InputError(f"{column.name!r} holds {column.dtype} values, not times")
        cells, dates = column.cast(pl.String), self._dates[column.name]
        parsed = dates.parse(cells)
        if parsed.has_nulls():
            counts = parse_numbers(cells, self.decimal, certain=self._certain)
            counts = counts.scatter(parsed.is_not_null().arg_true(), None)
            unlikely = ~counts.abs().is_between(NEAR_EPOCH, 1e14)
            why = "is unlikely as epoch milliseconds. Write times as 2024-05-31T12:00:00Z"
            refuse_cells(
                cells, unlikely & ~counts.is_in([0.0, *self.options.nodata]), lambda cell: why
            )
            parsed = parsed.fill_null(counts)
        refuse_cells(cells, parsed.is_null(), dates.why_not)
        return parsed


def clock_text(column: pl.Series) -> pl.Series:
    """A column that may hold times of day, as text."""
    if column.dtype == pl.Duration:
        column = column + pl.Series([datetime(1899, 12, 31)])
    if column.dtype == pl.Datetime:
        column = column.dt.round("1ms")  # Excel keeps a time as a fraction of a day
    return column.cast(pl.String).str.strip_chars()


def _tolerance(code: float) -> float:
    """How near a value must be to a code for missing data, as a share of it."""
    if abs(code) > 1e30:
        return 1e-2  # -3.4e38 is how people write float32's lowest value
    if code.is_integer() and abs(code) < 1e16:
        return 0
    return 1e-7  # float32 rounds the others
