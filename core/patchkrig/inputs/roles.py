"""What each column of a fit's table is for."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.errors import InputError, warn
from patchkrig.inputs.advice import holds_ids
from patchkrig.inputs.clocks import holds_clocks
from patchkrig.inputs.columns import (
    as_array,
    find_gaps,
    first_value,
    holds_times,
    is_categorical,
    is_missing,
    named_columns,
    series_name,
)
from patchkrig.inputs.labels import holds_text
from patchkrig.inputs.names import coordinates_among, fold, listing, position
from patchkrig.inputs.schema import default_names
from patchkrig.inputs.zones import declared_zone

Column = str | int
Columns = Sequence[Column] | Column | None


@dataclass(frozen=True)
class Roles:
    """Any column that is not named here measures distance."""

    columns: dict[str, NDArray[Any]]
    sphere: list[str]  # the longitude and the latitude, or nothing
    covariates: list[str]
    labels: list[str]  # among the covariates
    aside: list[str]  # those that come with the target, such as its known errors
    automatic: bool = False  # whether the covariates were "auto"
    listed: bool = False  # whether they were given one by one
    zones: dict[str, str | None] = field(default_factory=dict)  # that the columns' types declare
    from_rasters: list[str] = field(default_factory=list)

    @property
    def absent(self) -> list[str]:
        """The covariates that were named, and that only a raster can supply."""
        return [name for name in self.covariates if name not in self.columns]

    def without_covariates(self) -> "Roles":
        kept = {name: cells for name, cells in self.columns.items() if name not in self.covariates}
        return replace(self, columns=kept, covariates=[], labels=[])


@dataclass(frozen=True)
class AllBut:
    """The `fit` command's covariates="auto", when it has found the coordinates and the times."""

    placing: Sequence[str]


def is_automatic(covariates: Any, names: Sequence[str]) -> bool:
    """Whether this value of `covariates` asks for every column, and does not name one."""
    if isinstance(covariates, AllBut):
        return True
    given = np.atleast_1d(np.asarray(covariates, dtype=object))
    return given.tolist() == ["auto"] and "auto" not in map(fold, names)


def assign_roles(
    X: Any,
    geographic: Columns,
    covariates: Columns | AllBut,
    categories: Columns,
    with_target: Sequence[Any],
    *,
    has_crs: bool,
    has_rasters: bool,
) -> Roles:
    """The arguments are those of `patchkrig.fit`. Those `with_target` may name columns."""
    columns = table_columns(X)
    names = list(columns)
    sphere = find_columns(geographic, names, "geographic")
    if geographic is not None and len(sphere) != 2:
        raise InputError(f"geographic takes 2 columns, longitude then latitude, not {len(sphere)}")
    aside = find_columns([given for given in with_target if isinstance(given, str)], names, "")
    declared = find_columns(categories, names, "categories", has_rasters)
    typed = [name.strip() for name, cells in _named(X) if is_categorical(cells)]
    text = [n for n, cells in columns.items() if holds_text(cells) and not _is_temporal(cells)]
    labels = {*declared, *typed, *text}
    automatic = is_automatic(covariates, names)
    if isinstance(covariates, AllBut):
        chosen = [name for name in names if name not in (*covariates.placing, *aside)]
    elif automatic:
        columns = _usable(columns, keep=[*sphere, *aside, *declared])
        free = {name: cells for name, cells in columns.items() if name not in (*sphere, *aside)}
        chosen = _automatic(free, labels, bool(sphere), has_crs)
    else:
        chosen = find_columns(covariates, names, "covariates", has_rasters)
    chosen += [name for name in declared if name not in chosen]
    if stray := [name for name in text if name in columns and name not in (*chosen, *aside)]:
        _refuse_labels_as_distances(stray[0], columns[stray[0]])
    listed = covariates is not None and not automatic
    labelled = [name for name in chosen if name in labels]
    zones = {name.strip(): declared_zone(cells) for name, cells in _named(X) or [(names[0], X)]}
    return Roles(columns, sphere, chosen, labelled, aside, automatic, listed, zones)


def _named(X: Any) -> list[tuple[str, Any]]:
    return list(zip(*(named_columns(X) or ([], [])), strict=True))


def _is_temporal(cells: NDArray[Any]) -> bool:
    return holds_times(cells) or holds_clocks(cells)


def _refuse_labels_as_distances(name: str, cells: NDArray[Any]) -> None:
    """A stray word among numbers is left for the message that names its row."""
    if all(isinstance(cell, str) or is_missing(cell) for cell in cells.flat):
        raise InputError(
            f"row 0: in {name!r}, {cells.flat[0]!r:.40} is not a number. Labels can be covariates: "
            f"give covariates=[{name!r}], or covariates='auto'"
        )


def _usable(columns: dict[str, NDArray[Any]], keep: Sequence[str]) -> dict[str, NDArray[Any]]:
    """Without the ids, and the columns that are empty."""
    others = {name: cells for name, cells in columns.items() if name not in keep}
    empty = [name for name, cells in others.items() if first_value(cells) is None]
    ids = [
        name
        for name, cells in others.items()
        if name not in empty and not _is_temporal(cells) and holds_ids(name, cells)
    ]
    if ids:
        warn(f"left out, as likely ids: {listing(ids)}. To use one, name it in categories")
    if empty:
        warn(f"left out, because empty: {listing(empty)}")
    return {name: cells for name, cells in columns.items() if name not in (*ids, *empty)}


def _automatic(
    columns: dict[str, NDArray[Any]], labels: set[str], on_sphere: bool, has_crs: bool
) -> list[str]:
    """All but the coordinates and the times. With neither, all that cannot measure distance."""
    times = [name for name, cells in columns.items() if name not in labels and _is_temporal(cells)]
    numeric = [name for name in columns if name not in (*labels, *times)]
    placing = times if on_sphere else times + (coordinates_among(numeric) or numeric[: 2 * has_crs])
    if not placing and not on_sphere:
        placing = [name for name in numeric if not find_gaps(columns[name]).any()]
    return [name for name in columns if name not in placing]


def table_columns(X: Any) -> dict[str, NDArray[Any]]:
    """The columns of a table or an array, by name."""
    if (named := named_columns(X)) is not None:
        names, columns = [name.strip() for name in named[0]], [as_array(c) for c in named[1]]
    elif (array := as_array(X)).ndim == 1:
        names, columns = [series_name(X, "x0")], [array]
    elif array.ndim == 2:
        names, columns = list(default_names(array.shape[1])), list(array.T)
    else:
        raise InputError(f"X must be a table of rows and columns, but has the shape {array.shape}")
    if not columns:
        raise InputError("X has no columns, and at least one input is needed")
    if len(set(names)) < len(names):
        for name in names:
            position(name, names)  # refuses the name that two columns share
    if any(column.size == 0 for column in columns):
        raise InputError("X has no rows: there are 0 distinct sites, and at least 2 are needed")
    if len(lengths := sorted({len(column) for column in columns if column.ndim})) > 1:
        raise InputError(f"the columns differ in length, from {lengths[0]} to {lengths[-1]} rows")
    return dict(zip(names, columns, strict=True))


def find_columns(
    given: Columns, names: list[str], keyword: str, may_be_absent: bool = False
) -> list[str]:
    """The names of the columns that a keyword gives by name or position."""
    if given is None:
        return []
    found = []
    for column in np.atleast_1d(np.asarray(given, dtype=object)):
        if isinstance(column, str):
            absent = may_be_absent and fold(column) not in map(fold, names)
            found.append(column.strip() if absent else names[position(column, names)])
        elif isinstance(column, Integral) and not isinstance(column, bool):
            if not -len(names) <= int(column) < len(names):
                raise InputError(f"{keyword} names column {column}, but X has {len(names)} columns")
            found.append(names[int(column)])
        else:
            raise InputError(f"{keyword} takes columns by name or position, not {column!r:.40}")
    return found
