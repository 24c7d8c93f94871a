"""What a program that hosts models needs of the core, beyond the names in `patchkrig` itself.

The service imports no other module of the core, so everything else may change without it. These
names are not promised to other programs. Importing this module loads no SciPy, which keeps
the processes that only parse requests small.
"""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from patchkrig.areas import Areas, read_areas
from patchkrig.arrays import Floats, Ints
from patchkrig.errors import MissingExtraError, require
from patchkrig.file import ModelFile
from patchkrig.inputs import Input, RowError, Schema
from patchkrig.inputs.georeference import LONGITUDE_LATITUDE, east_of, nearest_turn, transformer
from patchkrig.inputs.names import fold, listing, position
from patchkrig.inputs.schema import RESULTS, labels
from patchkrig.outputs import OUTPUTS, Output, Outputs
from patchkrig.predicting.slices import LEAST_POINT_WORK, SLICE_WORK, by_region, joined
from patchkrig.prediction import empty_on_maps
from patchkrig.system.atomic import replacing
from patchkrig.system.ticks import Tick
from patchkrig.system.workers import available_cores

if TYPE_CHECKING:
    from patchkrig.model import Model

__all__ = [
    "LEAST_POINT_WORK",
    "LONGITUDE_LATITUDE",
    "OUTPUTS",
    "RESULTS",
    "SLICE_WORK",
    "Areas",
    "Floats",
    "Input",
    "Ints",
    "MissingExtraError",
    "ModelFile",
    "Output",
    "Outputs",
    "RowError",
    "Schema",
    "Tick",
    "available_cores",
    "by_region",
    "east_of",
    "empty_on_maps",
    "fold",
    "joined",
    "labels",
    "listing",
    "nearest_turn",
    "position",
    "read_areas",
    "read_text_points",
    "replacing",
    "require",
    "seconds_to_average",
    "seconds_to_sample",
    "transformer",
]


def read_text_points(
    text: bytes, schema: Schema, check_rows: Callable[[int], None]
) -> tuple[Floats, list[str]]:
    """A delimited table's points as `patchkrig predict` reads them, and any warnings.

    A gap is NaN. `check_rows` hears how many have been read so far. This loads polars, and no
    other thread may be at work.
    """
    from patchkrig.tables import InputColumns, ReadOptions, open_for

    parts: list[Floats] = []
    with (
        warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught,
        open_for(schema, text, ReadOptions()) as table,
    ):
        inputs = InputColumns.find(schema, table)
        for batch in table:
            check_rows(sum(len(part) for part in parts) + batch.frame.height)
            with table.naming_rows(batch.places):
                parts.append(inputs.matrix(inputs.read(table, batch)))
    return np.vstack(parts), [str(warning.message) for warning in caught or ()]


def seconds_to_sample(model: "Model", X: Floats, n: int) -> float:
    """About how long `model.sample` would take on one core."""
    from patchkrig.joint import work

    return work.seconds_for_draws(model._source, model.schema.matrix(X), n)


def seconds_to_average(model: "Model", over: Floats | Areas, tick: Tick, **keywords: Any) -> float:
    """The same for `model.average`, where any groups are numbered from 0."""
    from patchkrig.joint import work

    if isinstance(over, Areas):
        return work.seconds_for_areas(model._source, over, **keywords, tick=tick)
    groups = int(keywords["groups"].max(initial=0)) + 1 if "groups" in keywords else 1
    return work.seconds_for_groups(model._source, model.schema.matrix(over), groups)
