import shutil
from pathlib import Path

import numpy as np
import pytest

import landscape
import patchkrig
from live_backends import LiveRedis, live_s3
from live_server import live_server
from service_checks import MARKUP

DAY = 86_400_000


def _fit(X, y, lengthscale, **options):
    kernel = patchkrig.Matern(nu=1.5, variance=1.0, lengthscale=lengthscale)
    return patchkrig.fit(X, y, kernel=kernel, noise=0.01, optimize=False, workers=1, **options)


@pytest.fixture(scope="session")
def files(tmp_path_factory) -> dict[str, Path]:
    """Small model files. `field` and `other` take (east, north), and differ in their values."""
    rng = np.random.default_rng(0)
    east, north, height = rng.random((3, 1500))
    plane = {"east": east, "north": north}
    wave = np.sin(6 * east) * np.cos(5 * north)
    days = np.datetime64("2024-01-01", "ms") + np.arange(200) * np.timedelta64(1, "D")
    u, v, w = rng.random((3, 400))
    dates = np.datetime64("2024-01-01") + np.arange(400)
    models = {
        "survey": _fit(  # latitude comes first, so that the model's order is not the map's
            {"lat": 35 + 2 * v, "lon": -95 + 3 * u},
            np.sin(6 * u) + v,
            80.0,
            geographic=("lon", "lat"),
            region_size=60,
        ),
        "solid": _fit(
            {MARKUP: u, "mean": v, "time": dates, "=depth: 1": 100 * w},
            u + np.sin(4 * v) + w,
            [0.5, 0.5, 200.0 * DAY, 50.0],
            region_size=60,
        ),
        "field": _fit(plane, wave, 0.3, region_size=100),
        "fine": _fit(plane, wave - 5, 0.3, region_size=40),
        "other": _fit(plane, wave + 5, 0.3, region_size=100),
        "series": _fit({"time": days}, np.sin(np.arange(200) / 9), 1e9, trend="linear"),
        "rain": _fit(
            {"height": height, **plane},
            np.exp(wave + height),
            0.3,
            covariates=["height"],
            transform="log",
        ),
        "globe": _fit(
            {"lon": 360 * east - 180, "lat": 160 * north - 80},
            wave,
            3000.0,
            geographic=("lon", "lat"),
        ),
    }
    folder = tmp_path_factory.mktemp("files")
    for name, model in models.items():
        model.save(folder / f"{name}.pkrig")
    return {name: folder / f"{name}.pkrig" for name in models}


@pytest.fixture(scope="session")
def models(files) -> dict[str, patchkrig.Model]:
    return {name: patchkrig.load(path) for name, path in files.items()}


@pytest.fixture(scope="session")
def store(files, tmp_path_factory) -> Path:
    """The folder that `server` serves. A test that changes it uses ids of its own."""
    folder = tmp_path_factory.mktemp("outer") / "store"
    shutil.copytree(files["field"].parent, folder)
    shutil.copy(files["field"], folder.parent / "secret.pkrig")
    return folder


@pytest.fixture(scope="session")
def server(store):
    with live_server(store, "--refresh-seconds", 0.05, "--show-observations") as server:
        yield server


@pytest.fixture
def client(server):
    return server.client


@pytest.fixture
def live_redis():
    if not shutil.which("redis-server"):
        pytest.skip("redis-server is not installed")
    with LiveRedis() as live_redis:
        yield live_redis


@pytest.fixture(scope="session")
def _s3_environment():
    with live_s3("models") as environment:
        yield environment


@pytest.fixture
def s3(_s3_environment, monkeypatch):
    """Points boto3 at the bucket `models`, in which each test uses a prefix of its own."""
    for name, value in _s3_environment.items():
        monkeypatch.setenv(name, value)
    return _s3_environment


@pytest.fixture(scope="session")
def limited(files):
    """A server with low limits, and little patience."""
    limits = ["--max-body-mb", 1, "--max-points", 5000, "--threads", 1, "--queue", 1]
    times = ["--stall-seconds", 2, "--keep-alive-seconds", 1]
    with live_server(files["field"].parent, *limits, *times) as server:
        server.client.headers["Connection"] = "close"  # or it might reuse one as it is closed
        yield server


@pytest.fixture(scope="session")
def villages_model() -> patchkrig.Model:
    """Cases among those tested, whose column lies between the coordinates."""
    rng = np.random.default_rng(0)
    lon, lat, tested = rng.uniform(10, 12, 300), rng.uniform(4, 6, 300), rng.integers(9, 60, 300)
    X, cases = {"lon": lon, "tested": tested, "lat": lat}, rng.binomial(tested, (lon - 10) / 4)
    return _fit(X, cases, 1.0, likelihood="binomial", trials="tested", region_size=150)


@pytest.fixture(scope="session")
def villages(villages_model, tmp_path_factory):
    villages_model.save((folder := tmp_path_factory.mktemp("villages")) / "cases.pkrig")
    with live_server(folder, "--show-observations") as server:
        yield server


@pytest.fixture(scope="session")
def valley_store(tmp_path_factory) -> Path:
    """`mapped` has trees, rasters and a mask. `sliced` has the same covariates, and no layers."""
    table, folder = landscape.survey(), tmp_path_factory.mktemp("valley")
    layers = {"rasters": landscape.dataset(), "mask": landscape.FIELD, "effects": "trees"}
    for name, more in {"mapped": layers, "sliced": {}}.items():
        X, output = table["x", "y", "height", "soil"], folder / f"{name}.pkrig"
        _fit(X, table["value"], 1500.0, covariates=[2, 3], crs=landscape.CRS, output=output, **more)
    return folder


@pytest.fixture(scope="session")
def valley_models(valley_store) -> dict[str, patchkrig.Model]:
    return {path.stem: patchkrig.load(path) for path in valley_store.iterdir()}


@pytest.fixture(scope="session")
def valley(valley_store):
    with live_server(valley_store, "--show-observations") as server:
        yield server
