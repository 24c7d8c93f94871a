"""Choosing a table's covariates, and telling labels from numbers."""

from collections.abc import Sequence

import polars as pl

from patchkrig.inputs.advice import holds_ids
from patchkrig.inputs.names import coordinates_among
from patchkrig.tables.choice import is_id
from patchkrig.tables.content import content, holds_clocks, holds_times
from patchkrig.tables.table import Table


def holds_labels(table: Table, name: str) -> bool:
    """Whether a covariate is read as labels without being asked to."""
    kind = table.sample[name].dtype
    if kind in (pl.Categorical, pl.Enum):
        return not holds_times(table, name)
    return kind == pl.String and content(table, name) == "text" and not holds_clocks(table, name)


def possible_covariates(table: Table, taken: Sequence[str]) -> list[str]:
    """The other columns of numbers or of labels, but for the ids."""

    def is_usable(name: str) -> bool:
        if holds_labels(table, name):
            return name != table.wkt and not holds_ids(name, table.sample[name].to_numpy())
        if table.sample[name].dtype == pl.Boolean:
            return True
        return content(table, name) == "numbers" and not is_id(table, name)

    return [name for name in table.names if name not in taken and is_usable(name)]


def placing_columns(table: Table, geographic: Sequence[str], taken: Sequence[str]) -> list[str]:
    """The coordinates and the times. There may be none."""
    free = [name for name in table.names if name not in taken]
    times = [name for name in free if content(table, name) == "times"]
    if table.geometry is not None:
        own = geographic or [*table.geometry.names, *table.added[2:]]
        found = [*own, *table.geometry.dimensions, *(times if table.unit != "cell" else ())]
    else:
        numeric = [name for name in free if content(table, name) == "numbers"]
        found = [*(geographic or coordinates_among(numeric)), *times]
    return [name for name in free if name in found]
