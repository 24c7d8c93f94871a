"""The entrance: what a model takes, and the checks that turn users' data into float64 arrays."""

from patchkrig.inputs.observations import Observations, observations
from patchkrig.inputs.rows import RowError
from patchkrig.inputs.schema import Input, Schema
from patchkrig.inputs.times import format_time

__all__ = [
    "Input",
    "Observations",
    "RowError",
    "Schema",
    "format_time",
    "observations",
]
