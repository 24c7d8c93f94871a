"""Where a NetCDF grid lies, by the CF conventions. Observations and rasters share these rules."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from patchkrig.arrays import Floats
from patchkrig.errors import require, warn
from patchkrig.inputs.names import EASTING, LATITUDE, LONGITUDE, NORTHING, fold

Attributes = Mapping[str, Any]

_DEGREES = re.compile(r"degrees?_?(east|north|e|n)")
_EAST = re.compile(
    rf"r?lon|.*_x_coordinate|degrees?_?e(ast)?|{LONGITUDE.pattern}|{EASTING.pattern}"
)
_NORTH = re.compile(
    rf"r?lat|.*_y_coordinate|degrees?_?n(orth)?|{LATITUDE.pattern}|{NORTHING.pattern}"
)
_MULTIPLE = re.compile(r"(\d[\d.]*(?:e[-+]?\d+)?)?[ *]*(.*)")  # as in "1000 m"
_RADIANS = {"rad": 1.0, "radian": 1.0, "microrad": 1e-6, "microradian": 1e-6, "urad": 1e-6}
_SAME_UNIT = 1e-5  # the feet of different surveys differ by less


class Placement(NamedTuple):
    crs: str | None
    scale: float  # from the coordinates to the units of that system
    in_degrees: bool

    def across(self, values: Floats) -> Floats:
        """All of a grid's coordinates to the east. Longitudes that pass from 359 to 0 run on."""
        if not self.in_degrees or not (np.abs(np.diff(values)) > 180).any():
            return values * self.scale
        longitudes = np.unwrap(values, period=360)
        return np.asarray(longitudes - 360 * np.round((longitudes.min() + longitudes.max()) / 720))


def east_and_north(coordinates: Mapping[Any, Attributes]) -> tuple[Any, Any] | None:
    """The two among these names that say so of themselves."""

    def first(pattern: re.Pattern[str]) -> Any:
        for name, attributes in coordinates.items():
            clues = [name, *(attributes.get(key, "") for key in ("axis", "standard_name", "units"))]
            if any(pattern.fullmatch(fold(str(clue))) for clue in clues):
                return name
        return None

    east, north = first(_EAST), first(_NORTH)
    return None if east is None or north in (None, east) else (east, north)


def is_grid_mapping(attributes: Attributes) -> bool:
    return not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(attributes)


def placement(mapping: Attributes, east: Attributes) -> Placement:
    """From the attributes of a grid mapping, if there is one, and of the coordinate to the east."""
    units = fold(str(east.get("units", "")))
    in_degrees = _DEGREES.fullmatch(units) is not None
    plain = Placement("EPSG:4326" if in_degrees else None, 1.0, in_degrees)
    if not is_grid_mapping(mapping):
        return plain
    pyproj = require("pyproj", "geo", "Reading a NetCDF file's reference system")
    try:
        metres = _metres(units, mapping, pyproj)
        # These are in the coordinates' units (CF appendix F), and pyproj takes them for metres.
        offsets = {
            k: mapping[k] * (metres or 1)
            for k in ("false_easting", "false_northing")
            if k in mapping
        }
        system = pyproj.CRS.from_cf({**mapping, **offsets})
    except (pyproj.exceptions.CRSError, LookupError, TypeError, ValueError):
        message = "the file's reference system is not understood. Give it with crs=…."
        warn(message)
        return plain
    if in_degrees and system.is_projected:
        return plain
    authority = system.to_authority(min_confidence=100)
    crs = ":".join(authority) if authority else str(system.to_wkt())
    if not system.is_projected:
        return Placement(crs, 1.0, system.is_geographic)
    unit = system.axis_info[0]
    if metres is None and units:
        message = f"the coordinates' unit {units[:40]!r} is not known, and is taken to be the "
        warn(f"{message}{unit.unit_name}.")
    scale = metres / unit.unit_conversion_factor if metres else 1.0
    return Placement(crs, 1.0 if abs(scale - 1) < _SAME_UNIT else scale, False)


def _metres(units: str, mapping: Attributes, pyproj: Any) -> float | None:
    """In one of the coordinates' units. A satellite's scan angle is multiplied by its height."""
    found = _MULTIPLE.fullmatch(units)
    assert found is not None
    name = found[2].replace("_", " ").replace("meter", "metre").replace("feet", "foot")
    lengths = {
        fold(spelling): unit.conv_factor
        for unit in pyproj.database.get_units_map(category="linear").values()
        for spelling in (unit.name, unit.proj_short_name or unit.name)
    }
    if "perspective_point_height" in mapping:
        lengths |= {k: v * float(mapping["perspective_point_height"]) for k, v in _RADIANS.items()}
    length = lengths.get(name) or lengths.get(name.removesuffix("s"))
    return length and length * float(found[1] or 1)
