"""What trees and rasters cost a query, and what a large raster costs in memory.

    python benchmarks/layers.py [SIDE ...]

Each SIDE is that of a raster whose memory is measured: by default 2,500 and 10,000 cells.
"""

import argparse
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import lightgbm
import numpy as np
import psutil
import rasterio
from speed import in_turns, seconds

import patchkrig
from patchkrig.fitting.effects.boosting import read_forest

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from live_server import live_server
from tile_checks import pixel_places, tile_at

WEST, NORTH, WIDTH = 10.0, 46.0, 1.0  # degrees
FIT = """
import resource, sys, numpy, patchkrig
X, rng = numpy.load(sys.argv[1]), numpy.random.default_rng(0)
y = numpy.sin(9 * X[:, 0]) + rng.normal(0, 0.1, len(X))
patchkrig.fit(X, y, geographic=(0, 1), rasters=sys.argv[3:], output=sys.argv[2])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def ratio(name, ours, theirs):
    mine, other = in_turns([partial(seconds, call) for call in (ours, theirs)], 9)
    print(f"| {name} | {1e3 * mine:.0f} ms | {1e3 * other:.0f} ms | {mine / other:.2f} |")


def trees():
    """LightGBM gets as many trees of the same size as the model has."""
    rng = np.random.default_rng(0)
    X, asked = rng.random((2, 20_000, 10))
    y = np.sin(9 * X[:, 0] * X[:, 1]) + 3 * np.sin(5 * X[:, 2:].prod(axis=1) ** 0.25 * X[:, 2])
    y += rng.normal(0, 0.1, len(y))
    model = patchkrig.fit(X, y, covariates=list(range(2, 10)), effects="trees")
    count = model.summary()["effects"]["trees"]
    booster = lightgbm.train({"verbosity": -1}, lightgbm.Dataset(X, y), count)
    forest, kriging = (
        read_forest(booster.model_to_string(), np.arange(10)),
        model._predictor._process,
    )
    for threads in (1, 2):
        theirs = partial(booster.predict, asked, num_threads=threads)
        ratio(f"{count} trees alone; LightGBM on {threads}", partial(forest, asked), theirs)
        ratio(
            "`predict`; that and the kriging",
            partial(model.predict, asked),
            lambda theirs=theirs: (theirs(), kriging(asked, True, None)),
        )


def write_raster(path, side, seed):
    transform = rasterio.Affine(WIDTH / side, 0, WEST, 0, -WIDTH / side, NORTH)
    place = {"crs": "EPSG:4326", "transform": transform, "dtype": "float32"}
    rng, columns = np.random.default_rng(seed), np.arange(side)
    with rasterio.open(path, "w", "GTiff", side, side, 1, **place) as raster:
        for start in range(0, side, 250):
            rows = np.arange(start, min(start + 250, side))[:, None]
            values = 100 * np.sin(rows / (90 + seed)) * np.cos(columns / 70)
            values += rng.normal(size=values.shape)
            raster.write(values.round(1), 1, window=((start, start + len(rows)), (0, side)))
    return path


def fit(folder, side, count):
    """The peak memory of a fit with so many rasters, in MB."""
    rasters = [write_raster(folder / f"r{k}.tif", side, k) for k in range(count)]
    X = np.random.default_rng(0).uniform([WEST, NORTH - WIDTH], [WEST + WIDTH, NORTH], (20_000, 2))
    np.save(folder / "X.npy", X)
    words = [sys.executable, "-c", FIT, folder / "X.npy", folder / "m.pkrig", *rasters]
    return float(subprocess.run(words, check=True, capture_output=True).stdout)


def tiles(folder):
    fit(folder, 3_000, 3)
    model = patchkrig.load(folder / "m.pkrig")
    with live_server(folder, "--workers", 1) as server:
        for zoom in (12, 10):
            tile = tile_at(zoom, WEST + WIDTH / 2, NORTH - WIDTH / 2)
            places = np.column_stack(pixel_places(*tile))
            ask = partial(
                server.client.get, "/v1/models/m/tiles/{}/{}/{}.png?output=sd".format(*tile)
            )
            ask().raise_for_status()
            ratio(
                f"a tile at zoom {zoom}; `predict` of its places",
                ask,
                partial(model.predict, places),
            )
            given = model._predictor.complete(model.schema.matrix(places))
            ratio("the same; with the rasters' values given", ask, partial(model.predict, given))


def memory(folder, side):
    fitting = fit(folder, side, 1)
    with live_server(folder, "--workers", 1, "--cache-mb", 64) as server:
        for _ in range(2):
            grid = {"nx": 300, "ny": 300, "outputs": "mean"}
            server.client.get("/v1/models/m/grid", params=grid).raise_for_status()
        serving = psutil.Process(server.process.pid).memory_info().rss / 1e6
    size = (folder / "m.pkrig").stat().st_size / 1e6
    print(f"| {side:,} × {side:,} | {size:.0f} MB | {fitting:.0f} MB | {serving:.0f} MB |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("sides", type=int, nargs="*", default=[2_500, 10_000])
    sides = parser.parse_args().sides
    print("| ours; beside what | ours | that | ratio |\n|---|---|---|---|")
    trees()
    with tempfile.TemporaryDirectory() as folder:
        tiles(Path(folder))
        print("\n| raster | model file | the fit's peak | the server |\n|---|---|---|---|")
        for side in sides:
            memory(Path(folder), side)


if __name__ == "__main__":
    main()
