"""Tiles as a client sees them, worked out by other libraries than ours."""

import io

import numpy as np
import pyproj
from matplotlib.colors import LinearSegmentedColormap
from PIL import Image

HALF_WORLD = 20037508.342789244  # metres of Web Mercator
TO_DEGREES = pyproj.Transformer.from_crs("EPSG:3857", "EPSG:4326", always_xy=True).transform
TO_METRES = pyproj.Transformer.from_crs("EPSG:4326", "EPSG:3857", always_xy=True).transform


def tile_at(z, lon, lat):
    east, north = TO_METRES(lon, lat)
    side = 2 * HALF_WORLD / 2**z
    return z, int((east + HALF_WORLD) // side), int((HALF_WORLD - north) // side)


def pixel_places(z, x, y):
    """The longitude and latitude of a tile's pixels, row after row."""
    row, column = np.indices((256, 256)).reshape(2, -1) + 0.5
    side = 2 * HALF_WORLD / 2**z
    east, north = side * (x + column / 256) - HALF_WORLD, HALF_WORLD - side * (y + row / 256)
    return TO_DEGREES(east, north)


def rgba(content):
    """A picture's pixels, of shape (rows, columns, 4)."""
    return np.asarray(Image.open(io.BytesIO(content)).convert("RGBA")).astype(int)


def legend_colours(legend, values):
    """The colours that a legend's `colors` and `range` promise for these values."""
    ramp = LinearSegmentedColormap.from_list("", legend["colors"], N=4096)
    low, high = legend["range"]
    return 255 * ramp(np.clip((np.asarray(values) - low) / (high - low), 0, 1))[..., :3]
