"""The public data sets, and splits of their training parts, on which a change is judged.

A folder holds SET-train.csv.gz and SET-test.csv.gz, whose last column is the target.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl


def rows(table):
    return np.arange(len(table))


def places(table):
    return np.unique(table[:, :2].to_numpy().round(3), axis=0, return_inverse=True)[1]


def tracks(jump):
    """Runs of rows, each of which starts with a horizontal step longer than `jump`."""

    def labels(table):
        steps = np.linalg.norm(np.diff(table[:, :2].to_numpy(), axis=0), axis=1)
        return np.append(0, np.cumsum(steps > jump))

    return labels


def passes(table):
    """Runs of rows that head one way along the longer of their usual steps."""
    steps = np.diff(table[:, :2].to_numpy(), axis=0)
    heading = steps[:, np.abs(steps).mean(axis=0).argmax()] > 0
    return np.append([0, 0], np.cumsum(np.diff(heading)))


def contours(table):
    return np.append(0, np.cumsum(np.diff(table[:, -1].to_numpy()) != 0))


def blocks(width):
    return lambda table: np.unique(table[:, :2].to_numpy() // width, axis=0, return_inverse=True)[1]


def stretches(length):
    return lambda table: np.arange(len(table)) // length


class Set(NamedTuple):
    groups: Callable  # a label for each training row; a split holds out a fifth of the labels
    part: str  # of validation, which is most like the test part
    geographic: bool = False


SETS = {
    "wind": Set(places, "stations"),
    "pm10": Set(places, "stations"),
    "ozone": Set(places, "stations", geographic=True),
    "rio": Set(tracks(0.005), "cells"),
    "babbitt": Set(tracks(100), "stations"),
    "cornyield": Set(passes, "cells", geographic=True),
    "glacier": Set(contours, "cells"),
    "co2": Set(stretches(12), "cells"),
    "tide": Set(stretches(36), "cells"),
    "vicelec": Set(stretches(150), "cells"),
    "coalash": Set(rows, "scattered"),
    "walker": Set(rows, "scattered"),
    "gps": Set(places, "scattered"),
    "usprecip": Set(rows, "scattered"),
    "argo": Set(rows, "scattered"),
    "sst": Set(blocks(1), "cells", geographic=True),
    "satellite": Set(blocks(0.25), "cells"),
    "simulated": Set(blocks(0.25), "cells"),
    "sarcos": Set(rows, "scattered"),
    "protein": Set(rows, "scattered"),
    "kin40k": Set(rows, "scattered"),
}


def read(folder, name, part):
    path = Path(folder, f"{name}-{part}.csv.gz")
    return pl.read_csv(path, infer_schema_length=None, try_parse_dates=True)


def parts(folder, name, split=None):
    """The training and the test part, or else split 0 to 4 of the training part alone."""
    train = read(folder, name, "train")
    if split is None:
        return train, read(folder, name, "test")
    labels = SETS[name].groups(train)
    held = np.random.default_rng(0).permutation(labels.max() + 1)[labels] % 5 == split
    return train.filter(~held), train.filter(held)


def fit_arguments(name, table):
    """The inputs and the target, and the only option that a set is given."""
    options = {"geographic": tuple(table.columns[:2])} if SETS[name].geographic else {}
    return {"X": table[:, :-1], "y": table[:, -1].to_numpy(), **options}
