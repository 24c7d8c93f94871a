"""The speed of the HTTP service, as ratios to what FastAPI and the model cost on their own.

    python benchmarks/serving.py MODEL.pkrig

Needs wrk, and the dev extra. The server has one worker and its default settings, request log
included. The route to compare with is served by the same process, on the same socket.
"""

import argparse
import contextlib
import http.client
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import orjson
import polars as pl
from fastapi import FastAPI, Response

import patchkrig
from patchkrig_service.runtime.settings import Settings
from patchkrig_service.server import launch

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from live_server import live_server

PREDICT = "/v1/models/model/predict"
ARROW = "application/vnd.apache.arrow.stream"

WRK_SCRIPT = """
local requests, turn = {}, 0
function init(arguments)
  for body in io.lines(arguments[1]) do
    requests[#requests + 1] = wrk.format("POST", nil, {["Content-Type"] = "application/json"}, body)
  end
end
function request()
  turn = turn % #requests + 1
  return requests[turn]
end
function done(summary, latency)
  local errors = summary.errors
  print("RESULT", summary.requests / summary.duration * 1e6, latency:percentile(50),
        latency:percentile(99), errors.status + errors.timeout + errors.read + errors.write)
end
"""


def with_bare_routes(settings: Settings):
    """The service, and under /bare a FastAPI app with none of the service's layers."""
    from patchkrig_service.server.app import create_app

    service, bare = create_app(settings), FastAPI(openapi_url=None)

    @bare.post("/bare/empty")
    async def empty() -> Response:
        return Response()

    async def either(scope, receive, send):
        await (bare if scope.get("path", "").startswith("/bare") else service)(scope, receive, send)

    return either


def body_of(points: np.ndarray) -> bytes:
    return orjson.dumps({"points": points}, option=orjson.OPT_SERIALIZE_NUMPY)


def seconds(function: Callable[[], object]) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def connect(url: str) -> contextlib.closing[http.client.HTTPConnection]:
    return contextlib.closing(http.client.HTTPConnection(url.removeprefix("http://")))


def post(connection: http.client.HTTPConnection, path: str, body: bytes, **headers: str) -> int:
    """It returns the size of the answer."""
    connection.request("POST", path, body, {k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    content = response.read()
    assert response.status == 200, content
    return len(content)


def one_point(url: str, points: np.ndarray, folder: Path, rounds: int) -> list[str]:
    (folder / "post.lua").write_text(WRK_SCRIPT)
    (folder / "bodies").write_bytes(b"\n".join(body_of(point[None]) for point in points))

    def wrk(path: str) -> list[float]:
        command = ["wrk", "-t1", "-c16", "-d2s", "-s", "post.lua", url + path, "--", "bodies"]
        output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        *figures, errors = map(float, re.search("RESULT(.*)", output.stdout)[1].split())
        assert errors == 0, output.stdout
        return figures

    runs = np.array([[wrk(PREDICT), wrk("/bare/empty")] for _ in range(rounds)])
    (rate, p50, p99), (empty, _, _) = np.median(runs, axis=0)
    return [
        f"one point, {'the same one' if len(points) == 1 else 'scattered'}, by wrk",
        f"{rate:,.0f} a second; p50 {p50 / 1e3:.1f} ms, p99 {p99 / 1e3:.1f} ms",
        f"an empty FastAPI route: {empty:,.0f} a second",
        f"{np.median(runs[:, 0, 0] / runs[:, 1, 0]):.0%}",
        "at least 85%",
    ]


def formats(url: str, model: patchkrig.Model, points: np.ndarray, rounds: int) -> list[list[str]]:
    """Each is timed from the first byte sent to the last received, in turns with `predict`."""
    frame = pl.DataFrame(points, model.schema.names, orient="row")
    columns = orjson.dumps({"points": frame.to_dict(as_series=False)})
    stream = frame.write_ipc_stream(None).getvalue()
    requests = {
        "Arrow": (stream, {"Content_Type": ARROW, "Accept": ARROW}, "at most 1.15"),
        "JSON columns": (columns, {}, "at most 1.5"),
        "JSON columns, with the answer gzipped": (columns, {"Accept_Encoding": "gzip"}, ""),
        "JSON rows": (body_of(points), {}, ""),
        "CSV": (frame.write_csv().encode(), {"Content_Type": "text/csv", "Accept": "text/csv"}, ""),
    }
    with connect(url) as connection:
        tasks = [
            partial(post, connection, PREDICT, body, **more) for body, more, _ in requests.values()
        ]
        sizes = [task() for task in tasks]
        tasks.append(lambda: model.predict(points))
        times = np.array([[seconds(task) for task in tasks] for _ in range(4 * rounds)])
    *served, local = 1e3 * np.median(times, axis=0)
    ratios = np.median(times / times[:, -1:], axis=0)
    rows = [
        [
            f"{len(points):,} scattered points as {name}",
            f"{served[k]:.0f} ms; {sizes[k] / 1e6:.1f} MB back",
            f"`predict`: {local:.0f} ms",
            f"{ratios[k]:.2f}",
            target,
        ]
        for k, (name, (_, _, target)) in enumerate(requests.items())
    ]
    share = 1 - np.median(times[:, 1] / times[:, 2])
    return [*rows, ["gzip's share of that request", "", "", f"{share:.0%}", "at most 25%"]]


def time_request(url: str, path: Path) -> float:
    body = path.read_bytes()
    with connect(url) as connection:
        return seconds(lambda: post(connection, PREDICT, body))


def beside_large(url: str, points: np.ndarray, folder: Path, rounds: int) -> list[str]:
    large = folder / "large.json"  # sending it to the other client by pipe would stall this one
    large.write_bytes(body_of(points))
    small = [body_of(point[None]) for point in points[:1000]]
    durations, latencies = [], []
    with ProcessPoolExecutor(1) as client, connect(url) as connection:
        client.submit(time_request, url, large).result()  # starts the parsing process
        for _ in range(rounds):
            pending = client.submit(time_request, url, large)
            # Requests are due at a steady rate, and timed from then: a stall counts against all
            # the requests that it holds up, and not only the first.
            due = time.perf_counter()
            while not pending.done():
                time.sleep(max(0, due - time.perf_counter()))
                post(connection, PREDICT, small[len(latencies) % len(small)])
                latencies.append(time.perf_counter() - due)
                due += 0.005
            durations.append(pending.result())
    p50, p99 = np.percentile(latencies, [50, 99])
    duration = statistics.median(durations)
    return [
        f"200 single-point requests a second, while a request of {len(points):,} points runs",
        f"p50 {1e3 * p50:.1f} ms, p99 {1e3 * p99:.0f} ms",
        f"the large request: {duration:.2f} s",
        f"1/{duration / p99:.0f}",
        "under 1/20",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model", type=Path)
    parser.add_argument("--rounds", type=int, default=5)
    arguments = parser.parse_args()

    model = patchkrig.load(arguments.model)
    low, high = np.array([(column.low, column.high) for column in model.schema.inputs]).T
    points = np.random.default_rng(0).uniform(low, high, (1_000_000, len(low)))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        shutil.copy(arguments.model, folder / "model.pkrig")
        with live_server(folder, command=[sys.executable, __file__, "--serve"]) as live:
            live.client.post(PREDICT, content=body_of(points[:10_000]))  # fills the cache
            rows = [
                one_point(live.url, points[:1], folder, arguments.rounds),
                one_point(live.url, points[:1000], folder, arguments.rounds),
                *formats(live.url, model, points[:100_000], arguments.rounds),
                beside_large(live.url, points, folder, arguments.rounds),
            ]
    print("| request | measured | beside | ratio | target |\n|---|---|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        _, _, store, _, port = sys.argv
        launch.serve(Settings(store, port=int(port)), factory=with_bare_routes)
    else:
        main()
