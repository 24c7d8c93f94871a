"""What a new user does with an installed patchkrig. `check_wheel.py` runs it in an empty folder.

It imports nothing that patchkrig does not bring. With `--extras` it also uses each extra.
"""

import contextlib
import importlib
import json
import re
import socket
import subprocess
import sys
import time
import urllib.request
from importlib.metadata import PackageNotFoundError, requires, version
from pathlib import Path

import numpy as np
import polars as pl

import patchkrig

PROGRAM = Path(sys.executable).with_name("patchkrig")
POINTS = [[10.5, 50.5], [11.2, 51.7]]


def truth(lon, lat):
    return 20 + 3 * np.sin(2 * lon) * np.cos(2 * lat)


def command(line):
    return subprocess.run([PROGRAM, *line.split()], check=True, stdout=subprocess.PIPE).stdout


def fit_and_predict():
    rng = np.random.default_rng(0)
    lon, lat = rng.uniform([10, 50], [12, 52], (600, 2)).T
    temp = truth(lon, lat) + rng.normal(0, 0.1, 600)
    pl.DataFrame({"lon": lon, "lat": lat, "temp": temp}).write_csv("train.csv")
    command(
        "fit train.csv --target temp --geographic lon,lat --kernel matern52 --region-size 100 "
        "--workers 1 --output models/temp.pkrig"
    )
    predicted = pl.read_csv(command("predict models/temp.pkrig train.csv"))
    assert np.abs(predicted["mean"].to_numpy() - truth(lon, lat)).max() < 0.3


@contextlib.contextmanager
def serving(store):
    """A function that gives the body of a running server's answer."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def fetch(path, body=None):
        with opener.open(f"http://127.0.0.1:{port}/{path}", body, timeout=120) as response:
            return response.read()

    flags = ["--port", str(port), "--log-level", "warning"]
    with subprocess.Popen([PROGRAM, "serve", store, *flags]) as server:
        try:
            deadline = time.monotonic() + 180
            while not _is_ready(fetch):
                assert server.poll() is None and time.monotonic() < deadline, "no server started"
                time.sleep(0.1)
            yield fetch
        finally:
            server.terminate()


def _is_ready(fetch):
    try:
        return fetch("readyz")
    except OSError:
        return False


def serve():
    expected = patchkrig.load("models/temp.pkrig").predict(POINTS)
    with serving("models") as fetch:
        body = json.dumps({"points": POINTS}).encode()
        answer = json.loads(fetch("v1/models/temp/predict", body))
        np.testing.assert_allclose(answer["mean"], expected.mean)
        np.testing.assert_allclose(answer["variance"], expected.variance)
        assert len(json.loads(fetch("v1/models/temp/band?n=7&at=lat:51"))) == 7
        assert fetch("v1/models/temp/tiles/6/33/21.png").startswith(b"\x89PNG")
        assert b"swagger" in fetch("docs")
        assets = re.findall(r'(?:src|href)="(dashboard/[^"]+)"', fetch("").decode())
        assert assets and all(map(fetch, assets))


def use_extras():
    for output in ("map.tif", "map.nc", "map.png"):
        command(f"grid models/temp.pkrig --size 20 --output {output}")
        assert Path(output).stat().st_size > 1000
    table = pl.read_csv("train.csv")
    X, y = table.drop("temp").to_numpy(), table["temp"].to_numpy()
    estimator = patchkrig.sklearn.PatchworkRegressor(patchkrig.Matern(), noise=0.01, optimize=False)
    assert estimator.fit(X, y).score(X, y) > 0.95
    for module in ("boto3", "distributed", "fastexcel"):
        importlib.import_module(module)


def installed_versions():
    for name in sorted({re.match(r"[\w-]+", line)[0] for line in requires("patchkrig")}):
        with contextlib.suppress(PackageNotFoundError):
            yield f"{name} {version(name)}"


if __name__ == "__main__":
    assert Path(patchkrig.__file__).is_relative_to(sys.prefix), "patchkrig is not the wheel's"
    print(", ".join(installed_versions()))
    fit_and_predict()
    serve()
    if "--extras" in sys.argv:
        use_extras()
