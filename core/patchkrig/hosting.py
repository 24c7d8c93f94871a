"""What a program that hosts models needs of the core, beyond the names in `patchkrig` itself.

The service imports no other module of the core, so everything else may change without it. These
names are not promised to other programs. Importing this module loads no SciPy, which keeps
the processes that only parse requests small.
"""

from patchkrig.areas import Areas, read_areas
from patchkrig.arrays import Floats, Ints
from patchkrig.errors import MissingExtraError, require
from patchkrig.file import ModelFile
from patchkrig.inputs import Input, Schema, format_time
from patchkrig.inputs.names import fold, listing, position
from patchkrig.inputs.schema import RESULTS, labels
from patchkrig.prediction import empty_on_maps
from patchkrig.system.atomic import replacing
from patchkrig.system.workers import available_cores

__all__ = [
    "RESULTS",
    "Areas",
    "Floats",
    "Input",
    "Ints",
    "MissingExtraError",
    "ModelFile",
    "Schema",
    "available_cores",
    "empty_on_maps",
    "fold",
    "format_time",
    "labels",
    "listing",
    "position",
    "read_areas",
    "replacing",
    "require",
]
