"""Where areas lie among a model's inputs: on two of them, with every other one held."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from patchkrig.areas.geojson import Areas
from patchkrig.areas.lattice import Shape
from patchkrig.areas.projection import project
from patchkrig.arrays import Floats
from patchkrig.errors import InputError, MissingExtraError
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.columns import as_array
from patchkrig.inputs.georeference import LONGITUDE_LATITUDE, is_rotated, nearest_turn, transformer
from patchkrig.inputs.names import listing, position
from patchkrig.system.ticks import Tick, no_tick


@dataclass(frozen=True)
class Placing:
    """The inputs that an area's x and y are, and the values of the others."""

    x: Input
    y: Input
    columns: list[int]  # of x and y among the inputs
    held: Floats  # a value for each input; those of x and y are not used
    degrees: bool  # whether x and y are longitude and latitude
    crs: str | None

    @classmethod
    def of(cls, schema: Schema, axes: Sequence[str] | None, at: Mapping[str, Any] | None) -> Self:
        """By default the axes are a map's. `at` holds each other input that has no raster."""
        if len(schema.axes) < 2:
            raise InputError("an area needs two coordinates, but the model has one")
        x, y = schema.plane(axes)
        if not isinstance(at, Mapping | None):
            raise InputError(f"at is {at!r:.60}, but must map the names of inputs to values")
        columns, held = [schema.inputs.index(x), schema.inputs.index(y)], {}
        for name, value in (at or {}).items():
            j = position(str(name), schema.names)
            if j in columns:
                raise InputError(f"the areas span {listing([name])}, so 'at' cannot hold it")
            held[j] = held_value(schema.inputs[j], value)
        settled = (*columns, *held)
        if unset := [
            c.name for j, c in enumerate(schema.inputs) if j not in settled and not c.is_optional
        ]:
            raise InputError(
                f"the areas span {listing([x.name, y.name])}, so {listing(unset)} must be held at "
                "a value: give 'at', or on the command line --at NAME:VALUE"
            )
        row = np.array([held.get(j, np.nan) for j in range(len(schema.inputs))])
        crs = schema.map_crs if (x, y) == schema.axes else None
        return cls(x, y, columns, row, (x, y) == schema.degrees, crs)

    @classmethod
    def on_axes(cls, schema: Schema) -> Self:
        """For areas on a map's axes, with no value for any other input."""
        x, y = schema.plane()
        columns = [schema.inputs.index(x), schema.inputs.index(y)]
        row = np.full(len(schema.inputs), np.nan)
        return cls(x, y, columns, row, (x, y) == schema.degrees, schema.map_crs)

    def shapes(self, areas: Areas, tick: Tick = no_tick) -> list[Shape]:
        """Each area that has a geometry, on the axes, and projected if its system is another."""
        given = areas.crs or (LONGITUDE_LATITUDE if self._are_in_degrees(areas) else None)
        if given and self.crs:
            areas = project(areas, given, self.crs, self.degrees)
        return [Shape.of(area, self.degrees, tick) for area in areas if area.polygons]

    def _are_in_degrees(self, areas: Areas) -> bool:
        """GeoJSON should be. The model's own units are meant only if they alone reach the data."""
        vertices = np.vstack([rings[0] for area in areas for rings in area.polygons])
        if not self.crs or (np.abs(vertices) > [360, 90]).any():
            return False
        if (self.degrees and not is_rotated(self.crs)) or not self._reaches_the_data(vertices):
            return True
        with suppress(InputError, MissingExtraError):  # as for a local grid, which is on no globe
            if moving := transformer(LONGITUDE_LATITUDE, self.crs, "areas"):
                return self._reaches_the_data(np.column_stack(moving.transform(*vertices.T)))
        return False

    def _reaches_the_data(self, vertices: Floats) -> bool:
        low, high = vertices.min(axis=0), vertices.max(axis=0)
        return bool(
            ((high >= [self.x.low, self.y.low]) & (low <= [self.x.high, self.y.high])).all()
        )

    def inputs(self, points: Floats) -> Floats:
        """Points (n, 2) on the axes, as rows of all the inputs."""
        X = np.tile(self.held, (len(points), 1))
        X[:, self.columns] = points
        if self.degrees:
            lon, lat = self.columns
            X[:, lon] = nearest_turn(X[:, lon], (self.x.low + self.x.high) / 2)
            X[:, lat] = X[:, lat].clip(-90, 90)
        return X


def held_value(column: Input, value: Any) -> float:
    """One value of an input, as a matrix holds it."""
    if isinstance(value, str):
        return column.parse(value)
    if np.ndim(value):
        raise InputError(f"{listing([column.name])} is held at one value, not {value!r:.60}")
    return float(column.read(as_array([value]))[0])
