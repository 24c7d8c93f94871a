"""What a map tile costs beside `predict`, and what a screenful does to small requests.

    python benchmarks/tiles.py MODEL.pkrig

The model must be in longitude and latitude alone. The server has one worker and default settings.
"""

import argparse
import http.client
import json
import math
import shutil
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import psutil

import patchkrig
from patchkrig_service.tiles.mercator import pixel_centres

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from live_server import live_server

ROUNDS = 30
CONNECTIONS = 6  # as many as a browser opens
SCREEN = [(across, down) for across in range(-3, 3) for down in range(-2, 2)]


def ask(connection: http.client.HTTPConnection, path: str, body: str | None = None) -> bytes:
    connection.request("POST" if body else "GET", f"/v1/models/model/{path}", body)
    response = connection.getresponse()
    content = response.read()
    assert response.status == 200, content
    return content


def seconds(function) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def central_tile(lon: float, lat: float, z: int) -> tuple[int, int, int]:
    down = 0.5 - math.asinh(math.tan(math.radians(lat))) / (2 * math.pi)
    return z, int(2**z * (lon / 360 + 0.5)), int(2**z * down)


def one_tile(server, connection, model, tile, output: str) -> list[str]:
    """A tile over HTTP, and `predict` on its 65,536 points in this process, in turns."""
    lon, lat = (axis.ravel() for axis in np.meshgrid(*pixel_centres(*tile)))
    across, up = model.schema.axes
    points = model.schema.matrix({across.name: lon, up.name: lat})
    draw = partial(ask, connection, "tiles/{}/{}/{}.png?output={}".format(*tile, output))
    predict = partial(model.predict, points, variance=output != "mean")
    draw(), predict()

    process = psutil.Process(server.process.pid)
    before = sum(process.cpu_times()[:2]), time.process_time()
    runs = [(seconds(draw), seconds(predict)) for _ in range(ROUNDS)]
    cpu = (sum(process.cpu_times()[:2]) - before[0]) / (time.process_time() - before[1])
    served, own = map(statistics.median, zip(*runs, strict=True))
    ratio = f"{served / own:.2f}; by CPU time {cpu:.2f}"
    return [
        f"a tile of `{output}`",
        f"{1e3 * served:.0f} ms",
        f"`predict`: {1e3 * own:.0f} ms",
        ratio,
    ]


def screenful(address: str, tile: tuple[int, int, int]) -> float:
    z, x, y = tile

    def fetch(step: tuple[int, int]) -> None:
        connection = http.client.HTTPConnection(address)
        ask(connection, f"tiles/{z}/{x + step[0]}/{y + step[1]}.png?output=sd")
        connection.close()

    with ThreadPoolExecutor(CONNECTIONS) as threads:
        return seconds(lambda: list(threads.map(fetch, SCREEN)))


def small_requests(connection, address: str, tile, body: str) -> list[str]:
    """One point, 200 times a second: first alone, and then while screenfuls are drawn."""

    def latencies(finished) -> str:
        times = []
        while not finished(len(times)):
            times.append(seconds(partial(ask, connection, "predict", body)))
            time.sleep(0.005)
        return "p50 {:.1f} ms, p99 {:.1f} ms".format(*1e3 * np.percentile(times, [50, 99]))

    with ProcessPoolExecutor(1) as browser:
        browser.submit(screenful, address, tile).result()
        alone = latencies(lambda count: count >= 300)
        screens = [browser.submit(screenful, address, tile) for _ in range(3)]
        beside = latencies(lambda count: screens[-1].done())
    took = statistics.median(screen.result() for screen in screens)
    name = f"one point, while {len(SCREEN)} tiles of `sd` are drawn in {took:.1f} s"
    return [name, beside, f"alone: {alone}", ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    path = parser.parse_args().model
    model = patchkrig.load(path)
    with tempfile.TemporaryDirectory() as store:
        shutil.copy(path, Path(store) / "model.pkrig")
        with live_server(store) as server:
            address = server.url.removeprefix("http://")
            connection = http.client.HTTPConnection(address)
            lon, lat, z = json.loads(ask(connection, "tilejson.json"))["center"]
            tile = central_tile(lon, lat, z + 2)  # so that data cover the screen
            body = json.dumps({"points": [[(c.low + c.high) / 2 for c in model.schema.inputs]]})
            rows = [one_tile(server, connection, model, tile, output) for output in ("mean", "sd")]
            rows.append(small_requests(connection, address, tile, body))
    print("| request | measured | beside | ratio |\n|---|---|---|---|")
    print("\n".join(f"| {' | '.join(row)} |" for row in rows))


if __name__ == "__main__":
    main()
