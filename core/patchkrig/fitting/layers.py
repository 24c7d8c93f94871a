"""From the keywords `rasters` and `mask` to a model's layers.

The readers of rasters are imported only when there are some, since they load polars.
"""

from contextlib import ExitStack, closing
from typing import Any

from patchkrig.areas.masks import mask_of
from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.fitting.options import any_rasters
from patchkrig.gridded.spool import Spool
from patchkrig.inputs import Observations, Schema
from patchkrig.inputs.advice import beside_the_data
from patchkrig.inputs.georeference import Georeference
from patchkrig.inputs.roles import Roles
from patchkrig.layers.raster import Raster
from patchkrig.layers.stored import Layers


class LayerSource:
    """It keeps the rasters' tiles until it is closed."""

    def __init__(self, rasters: Any, mask: Any) -> None:
        self._given, self._mask = rasters, mask
        self._rasters: dict[str, Raster] = {}
        self._stack = ExitStack()

    def close(self) -> None:
        self._stack.close()

    def supply(self, roles: Roles, schema: Schema, X: Floats) -> tuple[Roles, Georeference]:
        """An `observations.Supply`."""
        from patchkrig.gridded.supply import supply_rows

        self._rasters, roles, place = supply_rows(
            self._given, self._spool(schema), roles, schema, X
        )
        return roles, place

    def layers(self, given: Observations) -> Layers:
        """Those of a fit, once its rows have been checked."""
        if self._mask is None:
            return Layers(self._rasters)
        _check_plane(schema := given.schema)
        mask = mask_of(self._mask, schema)
        if not mask.contains(
            *(given.X[:, schema.inputs.index(axis)] for axis in schema.axes)
        ).any():
            raise InputError(
                f"the mask holds none of the data: {beside_the_data(mask.bounds, schema)}"
            )
        return Layers(self._rasters, mask)

    def in_place_of(self, own: Layers, schema: Schema) -> tuple[Schema, Layers]:
        """A fitted model's schema and layers, with these."""
        from patchkrig.gridded.supply import supply_model

        _check_plane(schema)
        rasters = own.rasters
        if any_rasters(self._given):
            rasters, schema = supply_model(self._given, self._spool(schema), schema, rasters)
        mask = own.mask if self._mask is None else mask_of(self._mask, schema)
        return schema, Layers(rasters, mask)

    def _spool(self, schema: Schema) -> Spool:
        _check_plane(schema)
        return self._stack.enter_context(closing(Spool()))


def _check_plane(schema: Schema) -> None:
    if len(schema.axes) < 2:
        raise InputError("rasters and a mask need two coordinates, but the data have one")
