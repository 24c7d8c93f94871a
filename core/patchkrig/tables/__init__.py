"""Tables as people save them: text, Parquet, Excel, JSON, and the files of a GIS.

Whatever could be read in two ways is refused, with the line, the value and the option to set.
"""

from patchkrig.tables.batch import ReadOptions
from patchkrig.tables.choice import Choice, choose_inputs
from patchkrig.tables.complete import CompleteRows, complete_rows
from patchkrig.tables.content import content, holds_times
from patchkrig.tables.matching import InputColumns, open_for, read_observed
from patchkrig.tables.opening import open_table
from patchkrig.tables.table import Table

__all__ = [
    "Choice",
    "CompleteRows",
    "InputColumns",
    "ReadOptions",
    "Table",
    "choose_inputs",
    "complete_rows",
    "content",
    "holds_times",
    "open_for",
    "open_table",
    "read_observed",
]
