"""Parquet, as batches."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from patchkrig.tables.batch import BATCH_VALUES, Batch, damaged, literal


def read_parquet(path: Path) -> Iterator[Batch]:
    """The rows, with the types that the file gives them."""
    try:
        scan = pl.scan_parquet(path.absolute(), glob=False)
        step = max(BATCH_VALUES // max(len(scan.collect_schema()), 1), 1)
        for start in range(0, max(scan.select(pl.len()).collect().item(), 1), step):
            frame = scan.slice(start, step).collect()
            yield Batch(frame.rename(literal), np.arange(frame.height) + start + 1)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise damaged("Parquet file", error) from None
