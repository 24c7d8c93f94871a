"""What is fuzzed. A target has good `samples`, and a `use` that does what a command would."""

import gzip
import json
import random
import struct
import zipfile
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import patchkrig
from malformed import malform
from patchkrig.areas.files import load_areas
from patchkrig.areas.geojson import read_areas
from patchkrig.cli.kernel import parse_kernel
from patchkrig.exports.predictions import predicted_rows
from patchkrig.exports.rows import write_rows
from patchkrig.inputs import observations
from patchkrig.outputs import Outputs
from patchkrig.tables import ReadOptions, open_for, read_training

X = np.random.default_rng(0).uniform(0, 10, (60, 2)).round(2)
Z = np.sin(X).sum(axis=1).round(3)
MOMENTS = pl.Series([datetime(2020, 1, 13) + timedelta(hours=29 * i) for i in range(8)])
SPRING = (MOMENTS + timedelta(days=72)).dt.convert_time_zone("Europe/Berlin")
TABLE = pl.DataFrame({"x": X[:8, 0], "y": X[:8, 1], "z": Z[:8]})
DATED = TABLE.with_columns(site=pl.lit("Zürich"), Date=MOMENTS.dt.date(), Time=MOMENTS.dt.time())
CELLS = np.indices((11, 11)).reshape(2, -1)
GRID = pl.DataFrame(
    {"x": CELLS[0], "y": CELLS[1], "h": CELLS.prod(axis=0), "k": ["a", "b"] * 60 + [None]}
)


def fit(**keywords):
    given = {"kernel": patchkrig.Matern(1.5, 1, 3), "noise": 0.01, "optimize": False}
    return patchkrig.fit({"x": X[:, 0], "y": X[:, 1]}, Z, workers=1, **given | keywords)


def saved(write, name="sample"):
    Path(name).unlink(missing_ok=True)
    write(name)
    return Path(name).read_bytes()


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features, **members):
    return json.dumps({"type": "FeatureCollection", **members, "features": features})


def geoparquet(table, shapes):
    about = {"primary_column": "geometry", "columns": {"geometry": {"encoding": "WKB"}}}
    table = table.with_columns(geometry=pl.Series(shapes))
    return saved(partial(table.write_parquet, metadata={"geo": json.dumps(about)}))


class Tables:
    """Text of every kind, read as `fit` and `predict` read it."""

    def __init__(self):
        self.model, self.samples = fit(), self.save()

    def save(self):
        rows = TABLE.write_csv(separator=" ", include_header=False)
        points = [
            feature({"type": "Point", "coordinates": row[:2]}, z=row[2]) for row in TABLE.rows()
        ]
        texts = [
            DATED.write_csv(),
            "Survey\n\n"
            + DATED.write_csv(separator=";", decimal_comma=True, date_format="%d-%b-%y"),
            DATED.write_csv(separator="\t", date_format="%m/%d/%y", time_format="%I:%M %p"),
            TABLE.with_columns(z=pl.format("${}", "z")).write_csv(quote_style="always"),
            TABLE.select(WKT=pl.format("POINT ({} {})", "x", "y"), z="z").write_csv(),
            rows,
            "title\n3\nx\ny\nz\n" + rows,
            TABLE.with_columns(at=SPRING).write_csv(),
            DATED.write_ndjson(),
            DATED.write_json(),
            collection(points),
            collection(points, crs={"properties": {"name": "EPSG:32633"}}),
        ]
        return [text.encode() for text in texts]

    def use(self, data):
        path = Path("input")
        path.write_bytes(data)
        with suppress(patchkrig.InputError):  # a table that cannot be fitted may still be a query
            training = read_training(path, ReadOptions(), "z", None, {})
            observations(training.X, training.y, **training.keywords)
        with open_for(self.model.schema, path, ReadOptions()) as table:
            outputs = Outputs(["mean"], 0.95, "observation", None)
            write_rows(predicted_rows(self.model, table, outputs, typed=False), Path("output.csv"))


class Containers(Tables):
    """Compressed and binary tables."""

    def save(self):
        import openpyxl

        book = openpyxl.Workbook()
        for row in [DATED.columns, *DATED.rows()]:
            book.active.append(row)

        def zipped(name):
            with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.writestr("table.csv", DATED.write_csv())

        text, points = DATED.write_csv(), [struct.pack("<BI2d", 1, 1, *at) for at in X[:8]]
        files = map(saved, (DATED.write_parquet, book.save, zipped))
        return [
            *files,
            geoparquet(TABLE, points),
            gzip.compress(text.encode()),
            text.encode("utf-16"),
        ]


class Gis(Tables):
    """The files that the geo extra reads."""

    def save(self):
        import pyogrio.raw
        import rasterio
        import xarray

        def geotiff(name):
            place = {"crs": "EPSG:32633", "transform": rasterio.Affine(1, 0, 0, 0, -1, 6)}
            with rasterio.open(name, "w", "GTiff", 10, 6, 1, dtype="float64", **place) as raster:
                raster.write(Z.reshape(1, 6, 10))

        def geopackage(name):
            points = pl.Series([struct.pack("<BI2d", 1, 1, *at) for at in X]).to_numpy()
            pyogrio.raw.write(name, points, [Z], ["z"], geometry_type="Point", crs="EPSG:32633")

        axes = {"time": MOMENTS[:2].to_numpy(), "y": np.arange(3.0), "x": np.arange(10.0)}
        grid = xarray.Dataset({"z": (list(axes), Z.reshape(2, 3, 10))}, axes)
        counts = "station", np.full(6, 10, "i4"), {"sample_dimension": "row"}
        places = {"x": ("station", X[:6, 0]), "y": ("station", X[:6, 1])}
        stations = xarray.Dataset(
            {"z": ("row", Z, {"coordinates": "x y"}), "size": counts, **places}
        )
        return [
            saved(geotiff),
            saved(geopackage, "sample.gpkg"),
            saved(lambda name: stations.to_netcdf(name, format="NETCDF3_CLASSIC")),
            saved(lambda name: grid.to_netcdf(name, format="NETCDF4")),
            saved(lambda name: grid.to_netcdf(name, format="NETCDF3_CLASSIC")),
        ]


class Rasters(Gis):
    """A GeoTIFF, a NetCDF file and a table, as the rasters of a fit."""

    def save(self):
        import xarray

        grid = xarray.Dataset(
            {"h": (["x", "y"], CELLS[0].reshape(11, 11))}, {"x": range(11), "y": range(11)}
        )
        return [super().save()[0], saved(grid.to_netcdf), GRID.write_csv().encode()]

    def use(self, data):
        Path("input").write_bytes(data)
        assert np.isfinite(fit(rasters="input").predict(X).mean).all()


class ModelFiles:
    """A file that opens and predicts must give the answers of an undamaged one."""

    def __init__(self):
        models = [fit(region_size=20), fit(region_size=20, geographic=("x", "y"), trend="linear")]
        self.samples = [saved(model.save) for model in models]
        self.answers = [self.answer(model) for model in models]

    def answer(self, model):
        p, left_out = model.predict(X), model.leave_one_out()
        arrays = [p.mean, p.variance, left_out.mean, model.stitches.points]
        return [array.tobytes() for array in arrays], model.summary()

    def use(self, data):
        Path("input").write_bytes(data)
        assert self.answer(patchkrig.load("input")) in self.answers


class MalformedFiles:
    """Sealed files with wrong sizes or indices. An input is the seed of the changes."""

    samples = (bytes(range(40)),)

    def __init__(self):
        self.files = sorted((Path(__file__).parents[1] / "tests/core/formats").glob("*.pkrig"))
        area = {"type": "Polygon", "coordinates": [[[0, 0], [10, 0], [10, 9], [0, 0]]]}
        layered = fit(rasters=GRID, mask=area, effects="trees", region_size=20)
        self.files = [path.read_bytes() for path in self.files] + [saved(layered.save)] * 8

    def use(self, data):
        rng = random.Random(data)
        original = rng.choice(self.files)
        Path("input").write_bytes(original if data in self.samples else malform(rng, original))
        model = patchkrig.load("input")
        low, high = np.array([[column.low, column.high] for column in model.schema.inputs]).T
        points = np.random.default_rng(0).uniform(low, high, (100, len(low)))
        model.predict(points), model.predict(points[:1]), model.stitches
        if model.summary()["format_version"] > 1:
            model.leave_one_out(), model.sample(points, 2)


class Kernels:
    """The text of `--kernel`, and a fit with it."""

    samples = (
        b"Matern(nu=1.5, variance=10, lengthscale=[1, 2], rotation=30)",
        b"SquaredExponential(2, 3) + Matern(0.5, 1e-2, 0.1)",
        b"Matern(2.5) + Seasonal(period=12.5, harmonics=2, variance=1, input='x')",
    )

    def use(self, data):
        p = fit(kernel=parse_kernel(data.decode(errors="surrogateescape"))).predict(X)
        assert np.isfinite([p.mean, p.variance]).all()


class Areas:
    """GeoJSON areas, averaged over on the plane and on the sphere."""

    def __init__(self):
        self.models = [fit(), fit(geographic=("x", "y"), kernel=patchkrig.Matern(1.5, 1, 300))]
        outline, hole = [[1, 1], [8, 1], [8, 7], [1, 8], [1, 1]], [[3, 3], [4, 5], [5, 3], [3, 3]]
        polygon = {"type": "Polygon", "coordinates": [outline, hole]}
        several = {"type": "MultiPolygon", "coordinates": [[hole], [[[6, 6], [7, 6], [7, 9]]]]}
        mixed = {"type": "GeometryCollection", "geometries": [several]}
        texts = [json.dumps(polygon), collection([feature(polygon, name="a"), feature(mixed)])]
        binary = struct.pack("<BIII10d", 1, 3, 1, 5, *np.ravel(outline))
        self.samples = [*(text.encode() for text in texts), geoparquet(TABLE[:1], [binary])]

    def use(self, data):
        Path("input").write_bytes(data)
        document = load_areas(Path("input"))
        for model in self.models:
            p, located = model.average(document), read_areas(document).located
            assert np.isfinite([p.mean[located], p.variance[located]]).all()


TARGETS = {
    "tables": Tables,
    "containers": Containers,
    "gis": Gis,
    "rasters": Rasters,
    "models": ModelFiles,
    "malformed": MalformedFiles,
    "kernels": Kernels,
    "areas": Areas,
}
