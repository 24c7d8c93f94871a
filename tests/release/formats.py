"""Small model files of every kind, each beside the answers of the release that wrote it.

A release that brings a new file format adds its own files to `tests/core/formats/` with:

    python tests/release/formats.py

A file that exists is never written again.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl

import patchkrig
from patchkrig import Matern, Seasonal, SquaredExponential

FOLDER = Path(__file__).parents[1] / "core" / "formats"
ROWS = 48


def answers(model, points):
    """Every number that a model gives at the points, by name."""
    prediction, kept = model.predict(points), {}
    if model.summary()["format_version"] > 1:
        kept = {"observed": model.observations[1], "left_out": model.leave_one_out().mean}
    return kept | {
        "mean": prediction.mean,
        "variance": prediction.variance,
        "observation_variance": prediction.observation_variance,
        "outside": prediction.outside,
        "interval": np.array(prediction.interval(0.9)),
        "latent_interval": np.array(prediction.interval(0.9, band="latent")),
        "mean_alone": model.predict(points, variance=False).mean,
        "mean_of_region_0": model.predict(points, region=0).mean,
        "region": model.region_of(points),
    }


def kinds():
    """For each kind of model: its inputs, and the keywords of its fit."""
    rng = np.random.default_rng(0)

    def uniform(**ranges):
        return pl.DataFrame({name: rng.uniform(*ends, ROWS) for name, ends in ranges.items()})

    plane = uniform(x=(0, 4), y=(0, 4))
    days = np.datetime64("2024-01-01", "ms") + np.arange(ROWS) * np.timedelta64(1, "D")
    axes = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    three_terms = (
        Matern(2.5, 1.0, [3.0, 2.0, 1.0], axes) + Matern(0.5, 0.1) + SquaredExponential(0.3, 5.0)
    )
    learned = {"kernel": "matern32", "noise": None, "optimize": True}
    soils = plane.with_columns(
        soil=pl.Series(["clay", "sand", "peat"] * (ROWS // 3)),
        depth=pl.Series(np.where(np.arange(ROWS) % 7 == 6, np.nan, rng.random(ROWS))),
    )
    x, y = np.mgrid[0:4.1:0.5, 0:4.1:0.5].reshape(2, -1)
    triangle = {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [4, 4], [0, 0]]]}
    hours = np.datetime64("2024-03-29", "ms") + np.arange(ROWS) * np.timedelta64(3, "h")
    in_berlin = pl.Series(hours).dt.convert_time_zone("Europe/Berlin")
    return {
        "series": (pl.DataFrame({"day": days}), {"kernel": Matern(1.5, 1.0, 5 * 86_400_000)}),
        "globe": (
            uniform(lon=(-180, 180), lat=(-80, 80)),
            {"kernel": Matern(0.5, 1.0, 6000), "geographic": ("lon", "lat")},
        ),
        "log": (plane, {"transform": "log"}),
        "local": (plane, {**learned, "local_kernels": True}),
        "sum": (uniform(x=(0, 4), y=(0, 4), z=(0, 4)), {"kernel": three_terms}),
        "covariates": (
            uniform(x=(0, 4), y=(0, 4), height=(0, 900), fixed=(7, 7)),
            {"covariates": ["height"], "trend": "linear", "measurement_sd": np.full(ROWS, 0.2)},
        ),
        "exact": (plane, {"region_size": ROWS, "noise": 0.0, "trend": "none"}),
        "many": (uniform(**dict.fromkeys("abcde", (0, 2))), {"halo": 5}),
        "rough": (plane, {**learned, "local_variance": True}),
        "seasons": (
            pl.DataFrame({"day": days}),
            {"kernel": Matern(0.5, 1.0, 5 * 86_400_000) + Seasonal("week"), "transform": "sqrt"},
        ),
        "labels": (soils, {**learned, "covariates": ["soil", "depth"]}),
        "trees": (soils, {**learned, "covariates": ["soil", "depth"], "effects": "trees"}),
        "layers": (
            plane,
            {"rasters": pl.DataFrame({"x": x, "y": y, "height": np.sin(x * y)}), "mask": triangle},
        ),
        "poisson": (plane, {"likelihood": "poisson", "exposure": rng.uniform(1, 3, ROWS)}),
        "binomial": (plane, {"likelihood": "binomial", "trials": 9}),
        "limits": (plane, {"censored": np.tile([0, 0, -1, 0, 0, 1], ROWS // 6), "robust": True}),
        "zones": (
            pl.DataFrame({"time": in_berlin}),
            {"kernel": Matern(0.5, 1.0, 86_400_000) + Seasonal("day", zone="Europe/Berlin")},
        ),
    }


def _points(model):
    """Between sites, near boundaries and far away. What a raster supplies is left to it."""
    X, inputs = model.observations[0], model.summary()["inputs"]
    points, distance = X[:7].copy(), [column["role"] == "distance" for column in inputs]
    points[:4, distance] = (X[:4, distance] + X[-4:, distance]) / 2
    # Stitches lie on the boundaries, where blending would move a mean if it were applied.
    for row, stitch in enumerate(model.stitches.points[:2], start=4):
        points[row, distance] = 0.99 * stitch[distance] + 0.01 * X[0, distance]
    points[6, 0] += 20 * np.ptp(X[:, 0])
    return points[:, [not column.get("raster") for column in inputs]]


def _write(name, table, keywords):
    X = table.select(pl.all().rank("dense")).fill_null(0).to_numpy()
    y = 4 + np.sin(4 * X / X.max(axis=0)).sum(axis=1)
    y += np.random.default_rng(1).normal(0, 0.1, ROWS)
    defaults = {"kernel": Matern(), "noise": 0.01, "optimize": False, "region_size": 12}
    y = y.round() if "likelihood" in keywords else y
    model = patchkrig.fit(table, y, workers=1, **defaults | keywords)

    path = FOLDER / f"{model.summary()['format_version']}-{name}.pkrig"
    if path.exists():
        return
    points = _points(model)
    record = {"points": points, **answers(model, points)}
    record = {key: value.tolist() for key, value in record.items()} | {"summary": model.summary()}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
    model.save(path)
    path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Wrote {path}")


if __name__ == "__main__":
    for name, (table, keywords) in kinds().items():
        _write(name, table, keywords)
