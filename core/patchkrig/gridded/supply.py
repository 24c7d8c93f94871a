"""Which band gives which input, for a fit's rows or for a fitted model."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.gridded import checks
from patchkrig.gridded.band import Band
from patchkrig.gridded.opening import open_bands
from patchkrig.gridded.spool import Spool
from patchkrig.inputs import Schema
from patchkrig.inputs.columns import find_gaps
from patchkrig.inputs.georeference import Cells, Georeference
from patchkrig.inputs.names import fold, listing
from patchkrig.inputs.roles import Roles
from patchkrig.layers.raster import Raster

MAX_RASTERS = 1_000


def supply_rows(
    given: Any, spool: Spool, roles: Roles, schema: Schema, X: Floats
) -> tuple[dict[str, Raster], Roles, Georeference]:
    """The rasters, and what an `observations.Supply` returns.

    A band that is no column becomes a covariate, unless the covariates were listed without it.
    """
    axes, rasters = [axis.name for axis in schema.axes], {}
    x, y = (X[:, schema.names.index(name)] for name in axes)
    known = [name for name in (*roles.columns, *roles.absent) if name not in roles.aside]
    with ExitStack() as files:
        bands, named = open_bands(given, axes, roles.labels, files)
        names = [band.name or "" for band in bands]
        taken = {fold(name) for name in (schema.target, *roles.aside)}
        more = [name for name in (named if roles.listed else names) if fold(name) not in taken]
        for name, band in _match(bands, [*known, *more], axes).items():
            rasters[name], crs = spool.add(band, schema)
            if schema.map_crs is None:  # the rows lie on the raster, so they share its system
                schema = replace(schema, crs=crs)
            checks.check_overlap(rasters[name], band.origin, schema)
            roles = _with_column(
                roles, name, rasters[name], rasters[name].cells_at(x, y), band.origin
            )
    if roles.absent:
        raise InputError(
            f"there is no column {listing(roles.absent)}, and no raster has such a band; their "
            f"bands are {listing(names)}"
        )
    cells = _finest([schema.raster, *(raster.cells for raster in rasters.values())])
    return rasters, replace(roles, from_rasters=list(rasters)), Georeference(schema.crs, cells)


def supply_model(
    given: Any, spool: Spool, schema: Schema, own: Mapping[str, Raster]
) -> tuple[dict[str, Raster], Schema]:
    """The model's `own` rasters, with these in place of some or beside them.

    The schema then has their inputs marked, and the finest one's cells.
    """
    axes, rasters = [axis.name for axis in schema.axes], dict(own)
    inputs = {column.name: column for column in schema.inputs}
    wanted = [column.name for column in schema.inputs if not column.is_size]
    with ExitStack() as files:
        bands, _ = open_bands(given, axes, [c.name for c in schema.inputs if c.levels], files)
        for name, band in _match(bands, wanted, axes).items():
            rasters[name] = raster = spool.add(band, schema)[0]
            inputs[name] = column = replace(inputs[name], raster=True)
            checks.check_kind(raster, name, column.kind == "label", band.origin)
            checks.check_overlap(raster, band.origin, schema)
            checks.compare_with_model(raster, column, band.origin, schema)
    cells = _finest(raster.cells for raster in rasters.values())
    return rasters, replace(schema, inputs=tuple(inputs.values()), raster=cells)


def _match(bands: Sequence[Band], wanted: Sequence[str], axes: Sequence[str]) -> dict[str, Band]:
    """The band of each name that has one. Every raster must have some band that is wanted."""
    wanted = [name for name in dict.fromkeys(wanted) if name not in axes]
    names, found = {fold(name): name for name in reversed(wanted)}, dict[str, Band]()
    for band in bands:
        if (name := names.get(fold(band.name or ""))) in found:
            raise InputError(f"there are two rasters of {name!r}: give each its name, as NAME=FILE")
        if name is not None:
            found[name] = band
    used = {band.origin for band in found.values()}
    if origin := next((band.origin for band in bands if band.origin not in used), None):
        its = listing([band.name or "" for band in bands if band.origin == origin])
        raise InputError(
            f"{origin} has no band that is named as an input: its bands are {its}, and the inputs "
            f"{listing(wanted)}. Name it, as in rasters={{name: path}} or --raster NAME=FILE"
        )
    if len(found) > MAX_RASTERS:
        raise InputError(f"there are {len(found):,} rasters, over the limit of {MAX_RASTERS:,}")
    return found


def _with_column(
    roles: Roles, name: str, raster: Raster, sampled: NDArray[Any], origin: str
) -> Roles:
    """With a raster's values at the rows as a new covariate, or in the gaps of an old one."""
    checks.check_rows(find_gaps(sampled), name, origin)
    is_label, own = name in roles.labels, roles.columns.get(name)
    if own is not None and own.shape != sampled.shape:
        return roles  # which a later check refuses
    if own is not None and not (gaps := find_gaps(own)).all():
        checks.check_kind(raster, name, is_label, origin)
        checks.compare_with_rows(own, sampled, name, is_label, origin)
        filled = np.where(gaps, sampled, own) if gaps.any() else own
        return replace(roles, columns=roles.columns | {name: filled})
    covariates = list(dict.fromkeys([*roles.covariates, name]))
    labels = [*roles.labels, name] if raster.labels and not is_label else roles.labels
    return replace(
        roles, columns=roles.columns | {name: sampled}, covariates=covariates, labels=labels
    )


def _finest(cells: Iterable[Cells | None]) -> Cells | None:
    return min(filter(None, cells), key=lambda each: each.width * each.height, default=None)
