"""What a model remembers of its inputs, and how queries are matched to them."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.inputs.clocks import with_clock
from patchkrig.inputs.columns import as_array, named_columns, numbers, refuse
from patchkrig.inputs.georeference import Cells
from patchkrig.inputs.labels import code_book, code_of, codes_of, level_numbers
from patchkrig.inputs.names import EASTING, LATITUDE, LONGITUDE, NORTHING, fold, listing, position
from patchkrig.inputs.times import NEAR_EPOCH, format_time, parse_time_or_count
from patchkrig.inputs.zones import checked_zone

Kind = Literal["number", "time", "longitude", "latitude", "label"]
Role = Literal["distance", "covariate", "exposure", "trials"]

RESULTS = ("mean", "variance", "observation_variance", "lower", "upper", "outside")
LARGEST = 1e100  # squares of values, and sums of them, must stay finite

_MOST_SIZE = 1e15
_FLOAT = np.dtype(np.float64)
_EAST_NORTH = (("x", "y"), ("easting", "northing"), ("east", "north"))


@dataclass(frozen=True)
class Input:
    """One input of a model.

    Attributes
    ----------
    name : str
    kind : {"number", "time", "longitude", "latitude", "label"}
        A time is held as milliseconds since 1970 in UTC.
    role : {"distance", "covariate", "exposure", "trials"}
        A covariate enters the trend alone. The last two are a count's size, which is 1 in a query
        that leaves it out.
    low, high : float
        The range in the training data. For labels, that of their places among the levels.
    levels : tuple of str
        The labels of the training data, in sorted order.
    gaps : bool
        Whether the training data had missing values, so that a query may have them too.
    raster : bool
        Whether the model has a raster of this input, so that a query may leave it out.
    zone : str or None
        The time zone of the training data's times, if it changes its clocks.

    Examples
    --------
    >>> day = Input("day", "time", "distance", low=1.6e12, high=1.8e12)
    >>> day.spell(day.parse("20240201"))
    '2024-02-01T00:00:00Z'
    """

    name: str
    kind: Kind
    role: Role
    low: float
    high: float
    levels: tuple[str, ...] = ()
    gaps: bool = False
    raster: bool = False
    zone: str | None = None

    @property
    def is_size(self) -> bool:
        """Whether it is the exposure or the trials of a count."""
        return self.role in ("exposure", "trials")

    @property
    def is_optional(self) -> bool:
        """Whether a query may leave it out."""
        return self.raster or self.is_size

    @property
    def may_be_null(self) -> bool:
        """Whether a query may lack the value."""
        return self.gaps or self.is_optional

    def check_sizes(self, sizes: Floats) -> Floats:
        """The same values of an exposure or of trials, unless one is impossible."""
        if self.role == "trials":
            bad = (sizes < 1) | (sizes != np.round(sizes)) | (sizes > _MOST_SIZE)
            refuse(bad, sizes, self.name, f"trials are whole numbers from 1 to {_MOST_SIZE:g}")
        refuse(sizes <= 0, sizes, self.name, "an exposure must be above 0. Leave the row out")
        rule = f"an exposure lies between {1 / _MOST_SIZE:g} and {_MOST_SIZE:g}"
        refuse((sizes < 1 / _MOST_SIZE) | (sizes > _MOST_SIZE), sizes, self.name, rule)
        return sizes

    @cached_property
    def _codes(self) -> dict[str, float]:
        return code_book(self.levels)

    def code(self, label: Any) -> float:
        """The number that stands for a label in a matrix of inputs."""
        return code_of(label, self._codes)

    def read(self, cells: NDArray[Any]) -> Floats:
        """A column of this input, as a matrix holds it. A gap is refused unless it may be null."""
        if self.kind != "label":
            return numbers(cells, self.name, time=self.kind == "time", gaps=self.may_be_null)
        codes = codes_of(cells, self.name, self._codes)
        if not self.may_be_null:
            refuse(np.isnan(codes), codes, self.name, "the training data always had a label there")
        return codes

    def listed(self, values: Floats) -> list[Any]:
        """A matrix's column as JSON values. A gap is None, and so is a label that is no level."""
        if self.kind == "label":
            texts = (*self.levels, None, None)
            return [texts[i] for i in level_numbers(values, len(self.levels)).tolist()]
        spell = format_time if self.kind == "time" else float
        return [None if math.isnan(value) else spell(value) for value in values.tolist()]

    def spell(self, value: float) -> str:
        """A value of this input, for people to read."""
        if math.isnan(value):
            return "null"
        if self.kind == "label":
            return self.listed(np.array([value]))[0] or "an unseen label"
        return format_time(value) if self.kind == "time" else f"{value:.10g}"

    def parse(self, text: str) -> float:
        """The value of this input that a flag or a request spells as `text`.

        Raises
        ------
        InputError
            Unless the text is a finite number or, for a time, ISO 8601 or epoch milliseconds.
            Any text is a label.
        """
        if self.kind == "label":
            if math.isnan(code := self.code(text)) and not self.may_be_null:
                raise InputError(f"{listing([self.name])} takes a label: {listing(self.levels)}")
            return code
        if self.kind == "time":
            try:
                near_epoch = self.low < NEAR_EPOCH and self.high > -NEAR_EPOCH
                return parse_time_or_count(text, near_epoch=near_epoch)
            except InputError as error:
                raise InputError(f"{listing([self.name])} takes a time, but {error}") from None
        limit = 90 if self.kind == "latitude" else LARGEST
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not abs(value) <= limit:
            rule = f"a finite number within ±{limit:g}"
            raise InputError(f"{listing([self.name])} takes {rule}, not {listing([text])}")
        return value


@dataclass(frozen=True)
class Schema:
    """What a model takes and predicts.

    Attributes
    ----------
    inputs : tuple of Input
        In the order of the training columns.
    target : str
    crs : str or None
        The reference system of `axes`, as text that GDAL and PROJ read.
    central : tuple of float or None
        The inputs of a real observation near the middle of the data. Format 1 files have none.
    raster : Cells or None
        The cells of the finest raster: one that the model was fitted to, or one of an input.
    clocks : mapping of str to str
        For each time that was fitted from a date and a time of day, the name of the second column.

    Examples
    --------
    >>> inputs = [Input(name, "number", "distance", 0, 9) for name in ("lat", "lon")]
    >>> schema = Schema(tuple(inputs), "rain")
    >>> [axis.name for axis in schema.axes], schema.map_crs
    (['lon', 'lat'], 'EPSG:4326')
    >>> schema.matrix({"LON": [1], "LAT": [2]})
    array([[2., 1.]])
    """

    inputs: tuple[Input, ...]
    target: str
    crs: str | None = None
    central: tuple[float, ...] | None = None
    raster: Cells | None = None
    clocks: Mapping[str, str] = field(default_factory=dict, hash=False)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The inputs' names."""
        return tuple(column.name for column in self.inputs)

    @cached_property
    def labels(self) -> tuple[str, ...]:
        """The inputs' names in rows that also hold results."""
        return labels(self.names)

    @cached_property
    def axes(self) -> tuple[Input, ...]:
        """The inputs that run across and up a map; only one, if no other measures distance.

        They are east and north where the kinds or the names show them, and else the first two.
        """
        inputs = self._distance_inputs
        if self.raster is not None:
            return tuple(self.inputs[self.names.index(name)] for name in self.raster.axes)
        if self.crs is not None and self._latitude is None:
            inputs = [column for column in inputs if column.kind != "time"]
            if projected := _named_pair(inputs, EASTING, NORTHING):
                return projected
        named = {fold(column.name): column for column in inputs}
        pairs = ((named[x], named[y]) for x, y in _EAST_NORTH if x in named and y in named)
        return self.degrees or next(pairs, tuple(inputs[:2]))

    def plane(self, names: Sequence[str] | None = None) -> tuple[Input, Input]:
        """The two inputs named, or else `axes`. Anything but two different inputs is refused."""
        if names is None:
            if len(self.axes) < 2:
                raise InputError(
                    "a map needs two inputs that are not covariates, but the model has one: "
                    "to get its curve, use predict"
                )
            return self.axes[0], self.axes[1]
        found = [self.inputs[position(name, self.names)] for name in names]
        if len(found) != 2 or found[0] == found[1]:
            raise InputError(f"axes=… takes two different inputs, not {listing(names)}")
        if labelled := [column.name for column in found if column.kind == "label"]:
            raise InputError(f"{listing(labelled)} holds labels, so it cannot be an axis")
        return found[0], found[1]

    @cached_property
    def degrees(self) -> tuple[Input, Input] | None:
        """The longitude and latitude, if declared so or if their names and ranges say so."""
        kinds = {column.kind: column for column in self._distance_inputs}
        if "longitude" in kinds:
            return kinds["longitude"], kinds["latitude"]
        pair = _named_pair(self._distance_inputs, LONGITUDE, LATITUDE)
        return pair if pair and could_be_degrees(*pair) else None

    @property
    def wrapping(self) -> Input | None:
        """The longitude of `degrees`, unless its data run further than round the Earth."""
        return (
            self.degrees[0]
            if self.degrees and self.degrees[0].high - self.degrees[0].low <= 360
            else None
        )

    @property
    def per_unit(self) -> str:
        """In words, what is predicted where any exposure or trials are left out."""
        if self.size is None:
            return self.target
        unit = "trial" if self.size.role == "trials" else f"unit of {self.size.name}"
        return f"{self.target} per {unit}"

    @property
    def map_crs(self) -> str | None:
        """The reference system of a map on `axes`: `crs`, or EPSG:4326 if they are degrees."""
        return self.crs or ("EPSG:4326" if self.axes == self.degrees else None)

    @property
    def _distance_inputs(self) -> list[Input]:
        return [column for column in self.inputs if column.role == "distance"]

    @cached_property
    def _latitude(self) -> int | None:
        return next((j for j, c in enumerate(self.inputs) if c.kind == "latitude"), None)

    @cached_property
    def required(self) -> tuple[Input, ...]:
        """The inputs that a query cannot leave out."""
        return tuple(column for column in self.inputs if not column.is_optional)

    @cached_property
    def forms(self) -> dict[int, tuple[Input, ...]]:
        """The inputs of a positional point, by their number: the required, and ever more."""
        unsized = tuple(column for column in self.inputs if not column.is_size)
        sized = tuple(column for column in self.inputs if not column.raster)
        return {len(form): form for form in (self.required, sized, unsized, self.inputs)}

    @cached_property
    def size(self) -> Input | None:
        """The exposure or the trials, if the model has either."""
        return next((column for column in self.inputs if column.is_size), None)

    def sizes(self, X: Floats) -> Floats | float:
        """The exposure or the trials at a matrix's points, which is 1 where it is not given."""
        if self.size is None:
            return 1.0
        given = X[:, self.names.index(self.size.name)]
        return self.size.check_sizes(np.where(np.isnan(given), 1.0, given))

    @cached_property
    def has_labels(self) -> bool:
        """Whether any input is of labels."""
        return any(column.kind == "label" for column in self.inputs)

    def resting(self, column: Input) -> float:
        """An input's value in a map or a band that neither varies it nor is told where to hold it.

        It is the middle of its range, or the commonest label, or NaN to leave it out.
        """
        if column.is_optional:
            return math.nan
        if column.kind == "label" and self.central:
            return self.central[self.names.index(column.name)]
        return (column.low + column.high) / 2

    def positions(self, names: Sequence[str]) -> list[int | None]:
        """Where each input is among these column names, ignoring case and padding.

        It is None for one that is left out. A model fitted on a plain array takes as many columns
        of any names, in their order.
        """
        plain = tuple(column.name for column in self.inputs if not column.is_size)
        unnamed = plain == default_names(len(plain)) and len(names) == len(plain)
        if unnamed and set(map(fold, names)).isdisjoint(self.names):
            return [plain.index(name) if name in plain else None for name in self.names]
        return self.positions_by_name(names)

    def positions_by_name(self, names: Sequence[str]) -> list[int | None]:
        """As `positions`, for names that have no order to fall back on."""
        count, folded = len(self.inputs), set(map(fold, names))
        found = [
            None
            if column.is_optional and fold(column.name) not in folded
            else position(column.name, names)
            for column in self.inputs
        ]
        if len(set(found) - {None}) < count - found.count(None):
            raise InputError(f"the model takes {listing(self.names)}; found {listing(names)}")
        return found

    def matrix(self, X: Any) -> Floats:
        """Query points as a C-contiguous (n, d) float64 array in the inputs' order.

        It has a code for each label, and NaN for a gap or for a value that is left out.
        """
        ready = (
            type(X) is np.ndarray
            and X.dtype == _FLOAT
            and not self.has_labels
            and X.shape[1:] == (len(self.inputs),)
            and 0 not in np.isfinite(X).tobytes()  # far quicker than all() for one point
        )
        points: Floats = np.ascontiguousarray(X) if ready else self._convert(X)
        if (j := self._latitude) is not None:
            check_latitude(points[:, j], self.names[j])
        return points

    def _convert(self, X: Any) -> Floats:
        if hasattr(X, "to_dict") and getattr(X, "ndim", 0) == 1 and X.index.dtype.kind == "O":
            X = X.to_dict() if len(X) > 1 and len(X) in self.forms else X  # one row of a frame
        if (named := named_columns(X)) is not None:
            places = zip(self.names, self.positions(named[0]), strict=True)
            columns = {name: as_array(named[1][j]) for name, j in places if j is not None}
            by_name = dict(zip(map(fold, named[0]), named[1], strict=True))
            for name, clock in self.clocks.items():
                if fold(clock) in by_name:
                    dates = numbers(columns[name], name, time=True)
                    columns[name] = with_clock(dates, as_array(by_name[fold(clock)]), clock)
        else:
            columns = self._by_position(as_array(X))
        values = {c.name: c.read(columns[c.name]) for c in self.inputs if c.name in columns}
        absent = np.full(len(next(iter(values.values()))), np.nan)
        return stack([values.get(name, absent) for name in self.names])

    def _by_position(self, array: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """A flat array is many points of a model with one input, and one point of any other."""
        for count, inputs in self.forms.items():
            flat = array.ndim < 2 and (count == 1 or array.size in (0, count))
            if flat or array.shape[1:] == (count,):
                columns = array.reshape(-1, count).T
                return {column.name: cells for column, cells in zip(inputs, columns, strict=True)}
        least = [column.name for column in self.required]
        fewer = f", or of the {len(least)} that it needs: {listing(least)}" * (len(self.forms) > 1)
        raise InputError(
            f"the points have the shape {array.shape}, but the model takes rows of "
            f"{len(self.inputs)}: {listing(self.names)}{fewer}"
        )

    def to_json(self) -> dict[str, Any]:
        """The schema's part of a model's summary."""
        central = self.central and [
            column.spell(value) if column.kind == "label" else value
            for column, value in zip(self.inputs, self.central, strict=True)
        ]
        return {
            "inputs": [_described(column) for column in self.inputs],
            "target": self.target,
            "crs": self.crs,
            "central": central,
            "raster": self.raster and asdict(self.raster),
            "clocks": dict(self.clocks),
        }

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """The reverse of `to_json`. Keys that a later release added are ignored."""
        central, raster = data.get("central"), data.get("raster")
        inputs = tuple(
            replace(
                Input(**_known_keys(Input, column)),
                levels=tuple(map(str, column.get("levels", ()))),
                zone=checked_zone(column["zone"]) if "zone" in column else None,
            )
            for column in data["inputs"]
        )
        if central:
            pairs = zip(inputs, central, strict=True)
            central = [c.code(value) if c.kind == "label" else float(value) for c, value in pairs]
        return cls(
            inputs=inputs,
            target=data["target"],
            crs=data.get("crs"),
            central=tuple(central) if central else None,
            raster=Cells(**_known_keys(Cells, raster)) if raster else None,
            clocks=dict(data.get("clocks", {})),
        )


def _known_keys(kind: type[Input | Cells], data: Mapping[str, Any]) -> dict[str, Any]:
    return {known.name: data[known.name] for known in fields(kind) if known.name in data}


def _described(column: Input) -> dict[str, Any]:
    """Without the fields that have their defaults."""
    values = {f.name: getattr(column, f.name) for f in fields(column)}
    kept = {f.name: values[f.name] for f in fields(column) if values[f.name] != f.default}
    return kept | ({"levels": list(column.levels)} if column.levels else {})


def _named_pair(
    inputs: Sequence[Input], east: re.Pattern[str], north: re.Pattern[str]
) -> tuple[Input, Input] | None:
    x = next((column for column in inputs if east.fullmatch(fold(column.name))), None)
    y = next((column for column in inputs if north.fullmatch(fold(column.name))), None)
    return (x, y) if x and y and x != y else None


def could_be_degrees(lon: Input, lat: Input) -> bool:
    """Whether two inputs' ranges are those of a longitude and a latitude."""
    return max(-lon.low, lon.high) <= 540 and max(-lat.low, lat.high) <= 90


def default_names(count: int) -> tuple[str, ...]:
    """The names of a plain array's columns."""
    return tuple(f"x{j}" for j in range(count))


def labels(names: Sequence[str], results: Sequence[str] = RESULTS) -> tuple[str, ...]:
    """The names, with the prefix `input_` on any that a result has too."""
    taken = {*names, *results}
    renamed = []
    for name in names:
        if name in results:
            while name in taken:
                name = f"input_{name}"
            taken.add(name)
        renamed.append(name)
    return tuple(renamed)


def stack(columns: Sequence[Floats]) -> Floats:
    """Columns side by side in a new array."""
    lengths = sorted({len(column) for column in columns})
    if len(lengths) > 1:
        raise InputError(f"the columns differ in length, from {lengths[0]} to {lengths[-1]} rows")
    return np.column_stack(columns)


def check_latitude(degrees: Floats, name: str) -> None:
    """Refuse a latitude beyond the poles."""
    rule = (
        "a latitude lies within ±90 degrees. Are longitude and latitude swapped, "
        "or projected rather than in degrees?"
    )
    refuse(np.abs(degrees) > 90, degrees, name, rule)
