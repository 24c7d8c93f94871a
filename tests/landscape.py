"""A made-up valley whose target depends on its height and its soil, with rasters of both."""

import numpy as np
import polars as pl
import rasterio
import xarray

CRS, LEFT, TOP, CELL = "EPSG:32633", 500_000.0, 5_004_000.0, 10.0
ROWS, COLUMNS = 400, 300  # so there are four tiles
SOILS = np.array(["clay", "Loam", "=sand<b>"], object)
SOIL_EFFECTS = np.array([0.0, 2.0, -1.0])
XS, YS = LEFT + CELL * (np.arange(COLUMNS) + 0.5), TOP - CELL * (np.arange(ROWS) + 0.5)

_row, _column = np.indices((ROWS, COLUMNS))
HEIGHT = (50 + 20 * np.sin(_row / 17) * np.cos(_column / 11) + _column / 10).astype(np.float32)
HEIGHT[:40, :40] = np.nan  # a lake
SOIL = (_row // 50 + _column // 70) % 3
LAKE = [LEFT + 105, TOP - 105]


def square(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


FIELD = {"type": "Polygon", "coordinates": [square(LEFT, TOP - 3_000, LEFT + 2_500, TOP)]}


def cells_of(x, y):
    return ((TOP - np.asarray(y)) // CELL).astype(int), ((np.asarray(x) - LEFT) // CELL).astype(int)


def survey(rows=300, seed=0):
    """Samples from dry land, with their `truth` and their noisy `value`."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform([LEFT, TOP - ROWS * CELL], [LEFT + COLUMNS * CELL, TOP], (2 * rows, 2)).T
    dry = np.flatnonzero(np.isfinite(HEIGHT[cells_of(x, y)]))[:rows]
    x, y = x[dry], y[dry]
    height, soil = HEIGHT[cells_of(x, y)].astype(float), SOIL[cells_of(x, y)]
    truth = 0.1 * height + SOIL_EFFECTS[soil] + np.sin((x - LEFT) / 700) + np.cos((y - TOP) / 900)
    value = truth + rng.normal(0, 0.1, rows)
    columns = {"x": x, "y": y, "height": height, "soil": SOILS[soil].tolist()}
    return pl.DataFrame(columns | {"truth": truth, "value": value})


def dataset():
    layers = {"height": (("y", "x"), HEIGHT), "soil": (("y", "x"), SOILS[SOIL])}
    return xarray.Dataset(layers, {"y": YS, "x": XS})


def write_geotiff(path, bands, crs=CRS, transform=None, names=(), **profile):
    bands = np.asarray(bands).reshape(-1, *np.shape(bands)[-2:])
    transform = transform or rasterio.Affine(CELL, 0, LEFT, 0, -CELL, TOP)
    count, rows, columns = bands.shape
    place = {"crs": crs, "transform": transform, "dtype": bands.dtype}
    with rasterio.open(path, "w", "GTiff", columns, rows, count, **place, **profile) as raster:
        raster.write(bands)
        for index, name in enumerate(names, 1):
            raster.set_band_description(index, name)
    return path
