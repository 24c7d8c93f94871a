"""A raster as square, compressed tiles, which are read when a point falls in one."""

import threading
import zlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patchkrig.arrays import Floats, Ints
from patchkrig.errors import malformed
from patchkrig.inputs.georeference import Cells, east_of

SIDE = 256  # cells of a tile; those at the right and the bottom are filled up with NaN
_FETCHED_AT_ONCE = 32
_KEPT_TILES = 128  # unpacked, in the whole process: at most 64 MB

_kept: OrderedDict[tuple[str, int], NDArray[Any]] = OrderedDict()
_lock = threading.Lock()


def tile_counts(cells: Cells) -> tuple[int, int]:
    """The rows and the columns of tiles."""
    return -(-cells.rows // SIDE), -(-cells.columns // SIDE)


def pack_tile(values: Floats) -> bytes:
    """In single precision if that loses nothing, with like bytes together, and in whole words."""
    tile = np.full((SIDE, SIDE), np.nan)
    tile[: len(values), : values.shape[1]] = values
    with np.errstate(over="ignore"):
        single = tile.astype("<f4")
    stored = single if np.array_equal(single, tile, equal_nan=True) else tile.astype("<f8")
    packed = zlib.compress(stored.view(np.uint8).reshape(SIDE**2, -1).T.tobytes(), 1)
    return packed + bytes(-len(packed) % 8)


def unpack_tile(blob: bytes) -> NDArray[Any]:
    """The values, row after row."""
    try:
        data = zlib.decompressobj().decompress(blob, 8 * SIDE**2 + 1)
    except zlib.error:
        data = b""
    if len(data) not in (4 * SIDE**2, 8 * SIDE**2):
        raise malformed("a raster's tile does not hold its cells")
    planes = np.frombuffer(data, np.uint8).reshape(-1, SIDE**2)
    return np.stack(list(planes), axis=1).view(f"<f{len(planes)}").ravel()


def label_places(values: Floats) -> Ints:
    """A raster's values as places among its labels. A gap is −1."""
    return np.nan_to_num(values, nan=-1).astype(np.int64)


@dataclass(frozen=True)
class Raster:
    """Its tiles are consecutive blobs of some store, row after row from the top left."""

    cells: Cells
    wraps: bool  # whether x is a longitude
    labels: Sequence[str]  # if there are any, a cell's value is a place among them
    store: str  # a name that no other store has
    first: int  # blob
    fetch: Callable[[list[int]], Sequence[bytes]]

    @property
    def blobs(self) -> range:
        rows, columns = tile_counts(self.cells)
        return range(self.first, self.first + rows * columns)

    def sample(self, x: Floats, y: Floats) -> Floats:
        """The value of the cell that holds each point, and NaN beyond the raster."""
        cells, values = self.cells, np.full(len(x), np.nan)
        east = (east_of(x, cells.left) if self.wraps else x) - cells.left
        across, down = east / cells.width, (cells.top - y) / cells.height
        within = (across >= 0) & (across <= cells.columns) & (down >= 0) & (down <= cells.rows)
        points = np.flatnonzero(within)
        column = np.minimum(across[points].astype(np.int64), cells.columns - 1)
        row = np.minimum(down[points].astype(np.int64), cells.rows - 1)
        tiles = row // SIDE * tile_counts(cells)[1] + column // SIDE
        order = np.argsort(tiles, kind="stable")
        tiles, points, places = (
            tiles[order],
            points[order],
            (row % SIDE * SIDE + column % SIDE)[order],
        )
        starts = np.flatnonzero(np.diff(tiles, prepend=-1)).tolist()
        runs = map(slice, starts, [*starts[1:], None])
        for run, tile in zip(runs, self._tiles((self.first + tiles[starts]).tolist()), strict=True):
            values[points[run]] = tile[places[run]]
        return values

    def cells_at(self, x: Floats, y: Floats) -> NDArray[Any]:
        """As `sample`, but any labels are text, with None for a gap."""
        values = self.sample(x, y)
        return (
            np.array([*self.labels, None], object)[label_places(values)] if self.labels else values
        )

    def _tiles(self, numbers: list[int]) -> Iterator[NDArray[Any]]:
        for start in range(0, len(numbers), _FETCHED_AT_ONCE):
            some = numbers[start : start + _FETCHED_AT_ONCE]
            with _lock:
                tiles = {number: _kept.get((self.store, number)) for number in some}
            absent = [number for number, tile in tiles.items() if tile is None]
            unpacked = map(unpack_tile, self.fetch(absent) if absent else ())
            for number, known in tiles.items():
                tile = next(unpacked) if known is None else known
                _keep((self.store, number), tile)
                yield tile


def _keep(key: tuple[str, int], tile: NDArray[Any]) -> None:
    with _lock:
        _kept[key] = tile
        _kept.move_to_end(key)
        if len(_kept) > _KEPT_TILES:
            _kept.popitem(last=False)
