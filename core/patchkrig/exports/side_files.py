"""The files that a GIS keeps beside a raster, and trusts over the raster's own content."""

from pathlib import Path

METADATA = ".aux.xml"  # statistics, and a reference system that the format cannot hold

_ENDINGS = (METADATA, ".ovr", ".ovr.aux.xml", ".ovr.ovr", ".msk", ".msk.ovr", ".msk.aux.xml")
_ERDAS = b"EHFA_HEADER_TAG"


def side_file(path: Path, ending: str) -> Path:
    """The name of one of a raster's side files."""
    return path.with_name(path.name + ending)


def remove_side_files(path: Path) -> None:
    """Remove the overviews, masks and statistics of the raster that was at `path`."""
    for raster in {path, path.resolve()}:
        for ending in _ENDINGS:
            side_file(raster, ending).unlink(missing_ok=True)
            side_file(raster, ending.upper()).unlink(missing_ok=True)
        for overviews in (side_file(raster, ".aux"), raster.with_suffix(".aux")):
            if _holds_overviews_of(overviews, raster):
                overviews.unlink()


def _holds_overviews_of(file: Path, raster: Path) -> bool:
    """Other programs write .aux files too. One from a GIS names its raster near the start."""
    if not file.is_file():
        return False
    with file.open("rb") as content:
        start = content.read(1 << 16)
    return start.startswith(_ERDAS) and raster.name.encode(errors="replace") in start
