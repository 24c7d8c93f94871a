"""Tables as people save them: text, Parquet, Excel, JSON, and the files of a GIS.

Whatever could be read in two ways is refused, with the line, the value and the option to set.
"""

from patchkrig.tables.batch import ReadOptions
from patchkrig.tables.matching import InputColumns, open_for, read_observed
from patchkrig.tables.opening import open_table
from patchkrig.tables.table import Table
from patchkrig.tables.training import ONE_TARGET, read_training

__all__ = [
    "ONE_TARGET",
    "InputColumns",
    "ReadOptions",
    "Table",
    "open_for",
    "open_table",
    "read_observed",
    "read_training",
]
