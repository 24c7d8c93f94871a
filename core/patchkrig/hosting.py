"""What a program that hosts models needs of the core, beyond the names in `patchkrig` itself.

The service imports no other module of the core, so everything else may change without it. These
names are not promised to other programs. Importing this module loads no SciPy, which keeps
the processes that only parse requests small.
"""

from typing import TYPE_CHECKING, Any

from patchkrig.areas import Areas, read_areas
from patchkrig.arrays import Floats, Ints
from patchkrig.errors import MissingExtraError, require
from patchkrig.file import ModelFile
from patchkrig.inputs import Input, Schema, format_time
from patchkrig.inputs.georeference import LONGITUDE_LATITUDE, east_of, nearest_turn, transformer
from patchkrig.inputs.names import fold, listing, position
from patchkrig.inputs.schema import RESULTS, labels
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
    "RESULTS",
    "SLICE_WORK",
    "Areas",
    "Floats",
    "Input",
    "Ints",
    "MissingExtraError",
    "ModelFile",
    "Schema",
    "Tick",
    "available_cores",
    "by_region",
    "east_of",
    "empty_on_maps",
    "fold",
    "format_time",
    "joined",
    "labels",
    "listing",
    "nearest_turn",
    "position",
    "read_areas",
    "replacing",
    "require",
    "seconds_to_average",
    "seconds_to_sample",
    "transformer",
]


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
