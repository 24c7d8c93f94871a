"""Colour ramps, and a picture of values in them.

A picture is a PNG with a palette. Its pixels are shades: 0 is transparent, and 1 to 255 are even
steps from the low end of the range to the high end.
"""

import functools
import struct
import zlib

import numpy as np
from numpy.typing import NDArray

from patchkrig.hosting import Floats
from patchkrig_service.tiles.queries import TileOutput

Shades = NDArray[np.uint8]

# Each ramp takes even steps of lightness in the Oklab space, so it also reads without colour.
_VALUES = "#2f1758 #29357b #11568c #017690 #029592 #26b38b #70cc75 #bbde51 #fdeb5d"
_DOUBT = "#fff3e9 #f3d0ca #e7acb8 #d18bb3 #b66cb0 #9551aa #73399d #4f2887 #2f1f60"
_RISK = "#fdf6d3 #f2dca0 #ebba6e #e99542 #e46c1d #d6431b #bb1f27 #990832 #701034"

RAMPS: dict[TileOutput, list[str]] = {
    "mean": _VALUES.split(),
    "sd": _DOUBT.split(),
    "lower": _VALUES.split(),
    "upper": _VALUES.split(),
    "exceedance": _RISK.split(),
}

_STEPS = 254
_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PALETTE_IMAGE = 3  # PNG's colour type
_DIFFERENCES = 1  # PNG's filter that stores each pixel less the one before it


def shades(values: Floats, low: float, high: float) -> Shades:
    """The nearest shade to each value. A value beyond the range takes the shade of its end.

    Examples
    --------
    >>> shades(np.array([-5.0, 0.0, 5.0, 10.0]), 0, 10).tolist()
    [1, 1, 128, 255]
    """
    share = (np.clip(values, low, high) - low) / (high - low)
    return (_STEPS * share + 1.5).astype(np.uint8)


def png(pixels: Shades, output: TileOutput) -> bytes:
    """Rows of shades as a PNG in the output's ramp."""
    height, width = pixels.shape
    lines = np.full((height, 1 + width), _DIFFERENCES, np.uint8)  # each starts with its filter
    lines[:, 1:] = np.diff(pixels, prepend=np.uint8(0))
    packer = zlib.compressobj(strategy=zlib.Z_RLE)  # the quickest that also shrinks empty tiles
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", width, height, 8, _PALETTE_IMAGE, 0, 0, 0),
        b"PLTE": _palette(output),
        b"tRNS": b"\0",
        b"IDAT": packer.compress(lines.tobytes()) + packer.flush(),
        b"IEND": b"",
    }
    return _SIGNATURE + b"".join(_chunk(kind, data) for kind, data in chunks.items())


def _chunk(kind: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))


@functools.cache
def _palette(output: TileOutput) -> bytes:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in RAMPS[output]])
    places, steps = np.linspace(0, 1, len(stops)), np.linspace(0, 1, _STEPS + 1)
    colours = np.column_stack([np.interp(steps, places, channel) for channel in stops.T])
    return bytes(3) + colours.round().astype(np.uint8).tobytes()
