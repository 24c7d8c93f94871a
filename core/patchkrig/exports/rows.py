"""Writing a stream of frames as one CSV or Parquet table."""

import gzip
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import polars as pl

from patchkrig.errors import InputError
from patchkrig.system.atomic import incomplete, replacing

_FORMULA = r"^\s*[=+\-@]"
_SIGNED_NUMBER = r"^[-+](\d[\d.,]*|\.\d+)?([eE][-+]?\d+)?$"


def is_parquet(path: Path | None) -> bool:
    """Whether a file's name asks for Parquet."""
    return path is not None and path.suffix.lower() in (".parquet", ".pq")


def write_rows(frames: Iterable[pl.DataFrame], path: Path | None) -> None:
    """Write in the format that the file's name says, or CSV to standard output."""
    if path is None:
        _write_csv(frames, sys.stdout.buffer)
        return
    suffix = path.suffix.lower()
    if suffix not in ("", ".csv", ".txt", ".gz") and not is_parquet(path):
        raise InputError(f"cannot write {suffix!r} tables; use .csv, .csv.gz or .parquet")
    with replacing(path) as draft:
        if is_parquet(path):
            try:
                _write_parquet(frames, draft)
            except pl.exceptions.ComputeError as error:
                if "os error" not in str(error):
                    raise
                raise incomplete(path) from None
        else:
            with gzip.open(draft, "wb", 3) if suffix == ".gz" else draft.open("wb") as file:
                _write_csv(frames, file)


def _write_csv(frames: Iterable[pl.DataFrame], file: IO[bytes] | gzip.GzipFile) -> None:
    for index, frame in enumerate(frames):
        if index == 0:
            header = pl.DataFrame([frame.columns], orient="row")
            file.write(_csv(header))
        file.write(_csv(frame))
    file.flush()


def _csv(frame: pl.DataFrame) -> bytes:
    columns = {str(j): _inert(column.alias("")) for j, column in enumerate(frame)}
    return pl.DataFrame(columns).write_csv(include_header=False).encode()


def _inert(column: pl.Series) -> pl.Series:
    """The column as CSV can hold it, and with no text that a spreadsheet would run."""
    if column.dtype.is_numeric() or column.dtype in (pl.Boolean, pl.Date, pl.Datetime, pl.Time):
        return column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        cells = [None if cell is None else str(cell) for cell in column.to_list()]
        column = pl.Series(cells, dtype=pl.String)
    text = column.cast(pl.String)
    risky = (text.str.contains(_FORMULA) & ~text.str.contains(_SIGNED_NUMBER)).fill_null(False)
    return ("'" + text).zip_with(risky, text) if risky.any() else text


def _write_parquet(frames: Iterable[pl.DataFrame], path: Path) -> None:
    """polars cannot append to a Parquet file, but it streams many into one."""
    with tempfile.TemporaryDirectory(prefix=".patchkrig-", dir=path.parent) as folder:
        parts: list[Path] = []
        for frame in frames:
            parts.append(Path(folder, f"{len(parts)}.parquet").absolute())
            frame.write_parquet(parts[-1], compression="lz4")
        pl.scan_parquet(parts, glob=False).sink_parquet(path.absolute())
