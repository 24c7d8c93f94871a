"""Opening a file, whose content and not its name decides the format."""

import io
import os
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any, Literal

from patchkrig.errors import InputError
from patchkrig.inputs.columns import is_xarray
from patchkrig.tables.batch import OpenFile, ReadOptions, damaged
from patchkrig.tables.decoding import Text
from patchkrig.tables.delimited import read_delimited
from patchkrig.tables.excel import read_excel
from patchkrig.tables.features import read_features
from patchkrig.tables.frames import as_netcdf, read_frame
from patchkrig.tables.geotiff import read_geotiff
from patchkrig.tables.json_rows import is_json, read_json
from patchkrig.tables.netcdf import read_netcdf
from patchkrig.tables.parquet import read_parquet
from patchkrig.tables.table import Table

Format = Literal["text", "zip", "Parquet", "Excel", "GeoTIFF", "NetCDF", "GIS"]

_SIGNATURES: dict[Format, tuple[bytes, ...]] = {
    "zip": (b"PK\x03\x04",),
    "Parquet": (b"PAR1",),
    "Excel": (b"\xd0\xcf\x11\xe0",),
    "GeoTIFF": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "NetCDF": (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"),
    "GIS": (b"\0\0\x27\x0a", b"SQLite format 3\0"),  # a shapefile, a GeoPackage
}


@contextmanager
def open_table(
    source: Any,
    wanted: Sequence[str],
    options: ReadOptions,
    *,
    target: str | None = None,
    axes: Sequence[str] | None = None,
) -> Iterator[Table]:
    """Open a table.

    Parameters
    ----------
    source : path, data frame, xarray object or bytes
        The path `-` is standard input. Bytes are delimited text, and are never decompressed.
    wanted : sequence of str
        Names of columns. They tell the header from any titles above it, and choose among sheets.
    options : ReadOptions
    target : str, optional
        A name for the band of a raster that has one and does not name it.
    axes : pair of str, optional
        Names for east and north, where rows have points.
    """
    with ExitStack() as stack:
        source = as_netcdf(source, stack) if is_xarray(source) else source
        if isinstance(source, str | os.PathLike):
            opened = _open_file(Path(source), wanted, options, target, stack)
        elif isinstance(source, bytes):
            opened = read_delimited(stack.enter_context(closing(Text.of(source))), wanted)
        else:
            opened = read_frame(source)
        yield Table(opened, options, wanted, axes)


def _open_file(
    path: Path, wanted: Sequence[str], options: ReadOptions, target: str | None, stack: ExitStack
) -> OpenFile:
    stream = sys.stdin.buffer if str(path) == "-" else stack.enter_context(path.open("rb"))
    file = stack.enter_context(io.BufferedReader(stream, 1 << 16))  # type: ignore[type-var]
    kind = format_of(file, path)
    if options.sheet is not None and kind not in ("Excel", "GIS"):
        raise InputError(f"--sheet is for workbooks and GeoPackages, and {path} is neither")
    match kind:
        case "Parquet":
            return read_parquet(path)
        case "Excel":
            return OpenFile(read_excel(file.read(), options.sheet, wanted), "row")
        case "GeoTIFF":
            return read_geotiff(path, target, stack)
        case "NetCDF":
            return read_netcdf(path, wanted, stack)
        case "GIS":
            return read_features(path, wanted, options)
        case "text" | "zip":
            text = stack.enter_context(closing(Text(file, options.encoding)))
            return (read_json if is_json(text.start()) else read_delimited)(text, wanted)


def format_of(file: "io.BufferedReader[Any]", path: Path) -> Format:
    """By the first bytes of an open file, which stay unread."""
    head = file.peek(16)
    kind: Format = next((k for k, marks in _SIGNATURES.items() if head.startswith(marks)), "text")
    if kind not in ("text", "Excel") and not path.is_file():
        raise InputError(f"a {kind} file cannot be read from a pipe; name the file")
    if kind != "zip":
        return kind
    try:
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError) as error:
        raise damaged("workbook or archive", error) from None
    if any(name.startswith(("xl/", "content.xml")) for name in names):
        return "Excel"
    return "GIS" if any(name.lower().endswith(".shp") for name in names) else "zip"
