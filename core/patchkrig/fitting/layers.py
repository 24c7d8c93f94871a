"""From the keywords `rasters` and `mask` to a model's layers, and to its rows' covariates."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.areas.masks import mask_of
from patchkrig.arrays import Floats
from patchkrig.errors import InputError, warn
from patchkrig.inputs import Input, Observations, Schema
from patchkrig.inputs.columns import is_missing
from patchkrig.inputs.georeference import Cells, Georeference
from patchkrig.inputs.names import fold, listing
from patchkrig.inputs.roles import Roles
from patchkrig.layers.raster import Raster
from patchkrig.layers.stored import Layers

if TYPE_CHECKING:
    from patchkrig.gridded.band import Band

MAX_RASTERS = 1_000
_MANY_GAPS = 0.05  # of the rows; a few lie just beyond the edge of any raster


class LayerSource:
    """It keeps the rasters' tiles until it is closed."""

    def __init__(self, rasters: Any, mask: Any) -> None:
        self._given, self._mask = rasters, mask
        self._rasters: dict[str, Raster] = {}
        self._stack = ExitStack()

    def close(self) -> None:
        self._stack.close()

    def supply(self, roles: Roles, schema: Schema, X: Floats) -> tuple[Roles, Georeference]:
        """An `observations.Supply`. Any other band is a covariate, unless those were listed."""
        from patchkrig.gridded.opening import open_bands  # which loads the readers of tables
        from patchkrig.gridded.spool import Spool

        axes = [axis.name for axis in _plane(schema)]
        x, y = (X[:, schema.names.index(name)] for name in axes)
        spool = self._stack.enter_context(closing(Spool()))
        columns, covariates, labels = dict(roles.columns), roles.covariates[:], roles.labels[:]
        known = [name for name in (*columns, *roles.absent) if name not in roles.errors]
        with ExitStack() as files:
            bands, named = open_bands(self._given, axes, roles.labels, files)
            others = [band.name or "" for band in bands] if not roles.listed else named
            wanted = [*known, *(name for name in others if fold(name) != fold(schema.target))]
            for name, band in _match(bands, wanted, axes).items():
                raster, crs = spool.add(band, schema)
                if schema.map_crs is None:  # the rows lie on the raster, so they share its system
                    schema = replace(schema, crs=crs)
                values = _at_rows(raster, x, y, name, band.origin, schema)
                self._rasters[name] = raster
                if name not in columns and name not in covariates:
                    covariates.append(name)
                if name in covariates:
                    columns[name] = _filled(columns.get(name), values)
                if raster.labels and name not in labels:
                    if name in roles.columns:
                        raise InputError(
                            f"{name!r} holds numbers, but in {band.origin} it holds labels"
                        )
                    labels.append(name)
        if lacking := [name for name in covariates if name not in columns]:
            raise InputError(
                f"there is no column {listing(lacking)}, and no raster has such a band; their "
                f"bands are {listing([band.name or '' for band in bands])}"
            )
        supplied = replace(
            roles,
            columns=columns,
            covariates=covariates,
            labels=labels,
            from_rasters=list(self._rasters),
        )
        return supplied, Georeference(schema.crs, _finest(schema.raster, self._rasters.values()))

    def layers(self, given: Observations) -> Layers:
        """Those of a fit, once its rows have been checked."""
        if self._mask is None:
            return Layers(self._rasters)
        schema = given.schema
        x, y = (given.X[:, schema.names.index(axis.name)] for axis in _plane(schema))
        mask = mask_of(self._mask, schema)
        if not mask.contains(x, y).any():
            (west, south), (east, north) = (
                mask.edges[:, :2].min(axis=0),
                mask.edges[:, :2].max(axis=0),
            )
            raise InputError(
                f"the mask holds none of the data: {_beside(west, east, south, north, schema)}"
            )
        return Layers(self._rasters, mask)

    def in_place_of(self, own: Layers, schema: Schema) -> tuple[Schema, Layers]:
        """A fitted model's layers with these, and its schema with the inputs that have rasters."""
        from patchkrig.gridded.opening import open_bands
        from patchkrig.gridded.spool import Spool

        axes = [axis.name for axis in _plane(schema)]
        if self._given:
            spool = self._stack.enter_context(closing(Spool()))
            labels = [column.name for column in schema.inputs if column.kind == "label"]
            with ExitStack() as files:
                bands, _ = open_bands(self._given, axes, labels, files)
                for name, band in _match(bands, schema.names, axes).items():
                    self._rasters[name] = raster = spool.add(band, schema)[0]
                    if raster.labels and name not in labels:
                        raise InputError(
                            f"{name!r} holds numbers, but in {band.origin} it holds labels"
                        )
                    _check_overlap(raster.cells, band.origin, schema)
        rasters = {**own.rasters, **self._rasters}
        inputs = tuple(replace(column, raster=column.name in rasters) for column in schema.inputs)
        cells = _finest(None, self._rasters.values()) or schema.raster
        mask = own.mask if self._mask is None else mask_of(self._mask, schema)
        return replace(schema, inputs=inputs, raster=cells), Layers(rasters, mask)


def _plane(schema: Schema) -> Sequence[Input]:
    if len(schema.axes) < 2:
        raise InputError("rasters and a mask need two coordinates, but the data have one")
    return schema.axes


def _match(
    bands: Sequence["Band"], wanted: Sequence[str], axes: Sequence[str]
) -> dict[str, "Band"]:
    """The band of each name that has one. Every raster must have some band that is wanted."""
    names = {fold(name): name for name in wanted[::-1] if name not in axes}
    found: dict[str, Band] = {}
    for band in bands:
        if (name := names.get(fold(band.name or ""))) in found:
            raise InputError(f"there are two rasters of {name!r}: give each its name, as NAME=FILE")
        if name is not None:
            found[name] = band
    for origin in {band.origin for band in bands} - {band.origin for band in found.values()}:
        its = listing([band.name or "" for band in bands if band.origin == origin])
        raise InputError(
            f"{origin} has no band that is named as an input: its bands are {its}, and the inputs "
            f"{listing(list(names.values())[::-1])}. "
            f"Name it, as in rasters={{name: path}} or --raster NAME=FILE"
        )
    if len(found) > MAX_RASTERS:
        raise InputError(f"there are {len(found):,} rasters, over the limit of {MAX_RASTERS:,}")
    return found


def _at_rows(
    raster: Raster, x: Floats, y: Floats, name: str, origin: str, schema: Schema
) -> NDArray[Any]:
    values = raster.sample(x, y)
    if (gaps := np.isnan(values)).all():
        _check_overlap(raster.cells, origin, schema)
        raise InputError(f"{origin} misses the data: it has no value of {name!r} at any row")
    if gaps.mean() > _MANY_GAPS:
        warn(
            f"{origin} has no value of {name!r} at {gaps.sum():,} of {len(x):,} rows, "
            "and maps are empty there"
        )
    if not raster.labels:
        return values
    return np.array([*raster.labels, None], object).take(np.where(gaps, -1, values).astype(int))


def _check_overlap(cells: Cells, origin: str, schema: Schema) -> None:
    x, y = schema.axes
    west, east = cells.left, cells.left + cells.columns * cells.width
    south, north = cells.top - cells.rows * cells.height, cells.top
    turns = (-360, 0, 360) if schema.axes == schema.degrees else (0,)
    across = any(west + turn <= x.high and east + turn >= x.low for turn in turns)
    if not (across and south <= y.high and north >= y.low):
        raise InputError(f"{origin} misses the data: {_beside(west, east, south, north, schema)}")


def _beside(west: float, east: float, south: float, north: float, schema: Schema) -> str:
    x, y = schema.axes
    return (
        f"it has {x.name!r} from {west:.8g} to {east:.8g} and {y.name!r} from {south:.8g} to "
        f"{north:.8g}, and the data have {x.low:.8g} to {x.high:.8g} and "
        f"{y.low:.8g} to {y.high:.8g}. "
        "If their reference systems differ, give the data's as crs"
    )


def _filled(own: NDArray[Any] | None, sampled: NDArray[Any]) -> NDArray[Any]:
    """A row's own value wins."""
    if own is None or own.shape != sampled.shape:
        return sampled if own is None else own
    if own.dtype.kind not in "fO":
        return own
    gaps = np.isnan(own) if own.dtype.kind == "f" else np.array([is_missing(cell) for cell in own])
    return np.where(gaps, sampled, own)


def _finest(cells: Cells | None, rasters: Iterable[Raster]) -> Cells | None:
    every = [*filter(None, [cells]), *(raster.cells for raster in rasters)]
    return min(every, key=lambda each: each.width * each.height, default=None)
