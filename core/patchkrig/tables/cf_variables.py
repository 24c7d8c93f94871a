"""A NetCDF file's variables of numbers, as they lie along the target's dimensions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import InputError, warn

_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_DAY = 86_400_000_000  # microseconds
_FARTHEST_TIME = 2.5e17  # microseconds, which is about the year 9900


@dataclass(frozen=True, eq=False)
class Variable:
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: Mapping[str, Any]
    stored: Any  # netCDF4's variable, which masks and unpacks, or an array
    origin: tuple[str, ...]  # the dimensions along which it is stored
    index: Ints | None = None  # in a ragged array, which stored value each place has

    @classmethod
    def of(cls, variable: Any) -> "Variable":
        along = tuple(variable.dimensions)
        return cls(variable.name, along, variable.shape, attributes_of(variable), variable, along)

    def text(self, attribute: str) -> str:
        return str(self.attributes.get(attribute, ""))

    @property
    def is_time(self) -> bool:
        return " since " in self.text("units")

    def read(self, part: Any = ...) -> Floats:
        """With NaN where a value is missing."""
        values = self.stored[part] if self.index is None else self.stored[:][self.index[part]]
        numbers = np.ma.filled(np.ma.asarray(values, np.float64), np.nan)
        if "add_offset" in self.attributes:  # unpacking leaves a zero a rounding error away
            offset = np.asarray(self.attributes["add_offset"])
            error = 4 * np.finfo(np.result_type(offset, np.float32)).eps * np.abs(offset).max()
            return np.where(np.abs(numbers) < error, 0.0, numbers)
        return np.asarray(numbers)


def attributes_of(variable: Any) -> dict[str, Any]:
    return {name: variable.getncattr(name) for name in variable.ncattrs()}


def numeric_variables(data: Any) -> dict[str, Variable]:
    return {
        name: Variable.of(variable)
        for name, variable in data.variables.items()
        if variable.dimensions and getattr(variable.datatype, "kind", "O") in "fiu"
        if len(set(variable.dimensions)) == len(variable.dimensions)
    }


def lying_along(main: Variable, variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """Those that have a value for each of the main one's. A coordinate that has none is refused."""
    found = {n: v for n, v in variables.items() if set(v.dimensions) <= set(main.dimensions)}
    if packed := [name for name, v in found.items() if "compress" in v.attributes]:
        raise InputError(
            f"{main.name!r} is compressed by gathering along {packed[0]!r} (CF 8.2), which cannot "
            "be read: save it as a full grid"
        )
    for instance, index in _ragged(main, variables).items():
        own = (v for v in variables.values() if v.dimensions == (instance,))
        spread = {"dimensions": main.dimensions[:1], "shape": main.shape[:1], "index": index}
        found |= {v.name: replace(v, **spread) for v in own}  # type: ignore[arg-type]
    for name in main.text("coordinates").split():
        if name in variables and name not in found and np.prod(variables[name].shape) > 1:
            raise InputError(
                f"the coordinate {name!r} does not lie along the dimensions of {main.name!r}, and "
                "they are no ragged array of CF 9.3: save them as a grid or a table"
            )
    return found


def _ragged(main: Variable, variables: Mapping[str, Variable]) -> dict[str, Ints]:
    """For each dimension of stations or profiles, which of them each observation is of (CF 9.3)."""
    indexes = {main.dimensions[0]: np.arange(main.shape[0])}
    sizes = {v.dimensions[0]: v.shape[0] for v in variables.values()}
    for _ in range(2):  # observations may be of profiles, which are of stations
        for link in (v for v in variables.values() if len(v.dimensions) == 1):
            samples, instance = link.text("sample_dimension"), link.text("instance_dimension")
            if samples in indexes:
                counts, instance = np.nan_to_num(link.read()), link.dimensions[0]
                is_sound = counts.min() >= 0 and counts.sum() == sizes[samples]
                owners = np.arange(len(counts)).repeat(counts.astype(int) if is_sound else 0)
            elif instance in sizes and (samples := link.dimensions[0]) in indexes:
                places = link.read()
                is_sound = ((places >= 0) & (places < sizes[instance])).all()
                owners = np.nan_to_num(places).astype(int)
            else:
                continue
            if not is_sound:
                raise InputError(f"the ragged array's {link.name!r} does not fit its dimensions")
            indexes[instance] = owners[indexes[samples]]
    del indexes[main.dimensions[0]]
    return indexes


def time_scale(variable: Variable, netcdf: Any) -> tuple[float, float] | None:
    """The count at the start of 1970, and the microseconds in one. None for plain numbers."""
    if not variable.is_time:
        return None
    units, calendar = variable.text("units"), variable.text("calendar").lower() or "standard"
    if calendar in _REAL_CALENDARS:
        days = netcdf.num2date([0, 36_500], "days since 1970-01-01", calendar)
        try:
            start, later = map(float, netcdf.date2num(days, units, calendar))
            return start, round(36_500 * _DAY / (later - start))
        except (ValueError, OverflowError, TypeError):
            pass
    warn(
        f"{variable.name!r} counts {units[:60]!r} in the calendar {calendar[:30]!r}, which are no "
        "fixed times, so it is read as plain numbers. Queries and updates must count as it does."
    )
    return None


def as_times(name: str, counts: Floats, start: float, unit: float) -> pl.Series:
    """A count that is no possible time is missing."""
    microseconds = np.round((counts - start) * unit)
    microseconds[~(np.abs(microseconds) < _FARTHEST_TIME)] = np.nan
    return pl.Series(name, microseconds, nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
