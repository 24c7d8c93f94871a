"""This checkout beside an earlier release, in turns.

    git worktree add /tmp/release b0f1d3d
    python3 -m venv /tmp/release/.venv && /tmp/release/.venv/bin/pip install /tmp/release
    python benchmarks/release.py DATA /tmp/release/.venv [WORD ...]

DATA holds the satellite and walker sets. Words choose the rows whose names contain them. Each side
has a process of its own, and a first turn that does not count, which fills any cache. A figure is
the least of the other turns, in wall time. Work is on one core, unless its name says otherwise.
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from urllib.request import Request, urlopen

import numpy as np
import polars as pl

import patchkrig

COMMAND = Path(sys.executable).with_name("patchkrig")


def seconds(function, *arguments, **keywords):
    begun = time.perf_counter()
    function(*arguments, **keywords)
    return time.perf_counter() - begun


class Side:
    """The work of one version. Each method returns its figure."""

    def __init__(self, data, folder):
        self.data, self.folder = data, folder
        train, test = (pl.read_csv(data / f"satellite-{part}.csv.gz") for part in ("train", "test"))
        self.X, self.y = train["lon", "lat"].to_numpy(order="c"), train["temp"].to_numpy()
        self.test = test["lon", "lat"].to_numpy(order="c")
        self.low, self.high = self.test.min(axis=0), self.test.max(axis=0)
        self.scattered = np.random.default_rng(0).uniform(self.low, self.high, (1000, 2))

    @cached_property
    def model(self):
        """Of one family, so that both versions have a model of the same size."""
        output = self.folder / "satellite.pkrig"
        return patchkrig.fit(self.X, self.y, kernel="exponential", output=output)

    @cached_property
    def default_model(self):
        return patchkrig.fit(self.X, self.y)

    @cached_property
    def sparse_model(self):
        rng = np.random.default_rng(0)
        X, y = rng.uniform(0, [1, 0.625], (10_000, 2)), rng.standard_normal(10_000)
        return patchkrig.fit(X, y, kernel=patchkrig.Matern(1.5, 1, 0.1), noise=0.05, optimize=False)

    def command(self):
        table, output = self.data / "walker-train.csv.gz", self.folder / "walker.pkrig"
        words = [COMMAND, "fit", table, "--target", "V", "--output", output]
        return seconds(subprocess.run, words, check=True, capture_output=True)

    @contextmanager
    def server(self):
        """One that has just given its first prediction, and the time since it was started."""
        body = json.dumps({"points": [self.model.schema.central]}).encode()
        with socket.create_server(("127.0.0.1", 0)) as unused:
            port = unused.getsockname()[1]
        url = f"http://127.0.0.1:{port}/v1/models/satellite/predict"
        request, answer = Request(url, body, {"Content-Type": "application/json"}), None
        words = [COMMAND, "serve", self.folder, f"--port={port}", "--workers=1"]
        begun = time.perf_counter()
        with subprocess.Popen([*words, "--log-level=error"]) as process:
            while not answer and process.poll() is None:
                time.sleep(0.005)
                with suppress(OSError):
                    answer = urlopen(request).read()
            yield process, time.perf_counter() - begun
            process.terminate()

    def first_prediction(self):
        with self.server() as (_, waited):
            return waited

    def worker_memory(self):
        with self.server() as (process, _):
            status = Path(f"/proc/{process.pid}/status").read_text()
        return int(status.partition("VmRSS:")[2].split()[0]) * 1024 / 1e6

    def given_fit(self, workers):
        given = {"kernel": self.model.kernel, "noise": self.model.noise, "optimize": False}
        return seconds(patchkrig.fit, self.X, self.y, workers=workers, **given)

    def default_fit(self):
        return seconds(patchkrig.fit, self.X, self.y, workers=1)

    def batch(self, name, points):
        return 1e3 * seconds(getattr(self, name).predict, getattr(self, points))

    def lone_point(self, name):
        points, predict = list(self.scattered[:, None]), getattr(self, name).predict
        return 1e6 * seconds(lambda: [predict(point) for point in points]) / len(points)

    def draws(self, name, cores):
        model, allowed = getattr(self, name), os.sched_getaffinity(0)
        across, up = model.schema.inputs
        cells = np.mgrid[across.low : across.high : 400j, up.low : up.high : 250j]
        os.sched_setaffinity(0, sorted(allowed)[:cores])
        taken = seconds(model.sample, cells.reshape(2, -1).T, 100)
        os.sched_setaffinity(0, allowed)
        return taken

    def whole_average(self, name):
        (left, bottom), (right, top) = self.X.min(axis=0), self.X.max(axis=0)
        ring = [[left, bottom], [right, bottom], [right, top], [left, top]]
        model, allowed = getattr(self, name), os.sched_getaffinity(0)
        os.sched_setaffinity(0, [min(allowed)])
        taken = seconds(model.average, {"type": "Polygon", "coordinates": [ring]})
        os.sched_setaffinity(0, allowed)
        return taken

    def answers(self):
        given = {"kernel": patchkrig.Matern(0.5, 6, 0.1), "noise": 0.01, "optimize": False}
        prediction = patchkrig.fit(self.X, self.y, **given).predict(self.test)
        return [prediction.mean.tolist(), prediction.variance.tolist()]


# For each row: its unit, its turns, and the method of Side with its arguments.
ROWS = {
    "`patchkrig fit` on walker, as a whole process on two cores": ("s", 7, "command"),
    "from starting `serve` to its first prediction": ("s", 7, "first_prediction"),
    "the worker's memory then": ("MB", 1, "worker_memory"),
    "satellite with a given kernel": ("s", 7, "given_fit", 1),
    "satellite with a given kernel, on two cores": ("s", 7, "given_fit", 2),
    "satellite with default options": ("s", 2, "default_fit"),
    "the 42,740 test points": ("ms", 25, "batch", "model", "test"),
    "1,000 scattered points": ("ms", 50, "batch", "model", "scattered"),
    "a lone point": ("µs", 25, "lone_point", "model"),
    "the test points, from the default model": ("ms", 15, "batch", "default_model", "test"),
    "scattered points, from the default model": ("ms", 25, "batch", "default_model", "scattered"),
    "a lone point, from the default model": ("µs", 15, "lone_point", "default_model"),
    "100 draws of 100,000 cells from 10,000 sites": ("s", 5, "draws", "sparse_model", 1),
    "the same draws, on two cores": ("s", 5, "draws", "sparse_model", 2),
    "100 draws of 100,000 cells from the satellite model": ("s", 3, "draws", "model", 1),
    "those draws, on two cores": ("s", 3, "draws", "model", 2),
    "the average of the whole satellite model": ("s", 2, "whole_average", "model"),
    "that average, from the default model": ("s", 2, "whole_average", "default_model"),
}


def answer_calls(data):
    with tempfile.TemporaryDirectory() as folder:
        side = Side(data, Path(folder))
        for line in sys.stdin:
            method, *arguments = json.loads(line)
            print(json.dumps(getattr(side, method)(*arguments)), flush=True)


def ask(process, *call):
    print(json.dumps(call), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def compare(data, release, words):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    pythons = release / "bin/python", sys.executable
    old, new = (subprocess.Popen([python, __file__, data], **pipes) for python in pythons)
    print("| | the release | this checkout | ratio |\n|---|---|---|---|")
    with old, new:
        for name, (unit, turns, *call) in ROWS.items():
            if words and not any(word in name for word in words):
                continue
            figures = [[ask(side, *call) for side in (old, new)] for _ in range(1 + turns)]
            before, after = np.min(figures[1:], axis=0)
            cells = f"{before:.3g} {unit} | {after:.3g} {unit} | {after / before:.2f}"
            print(f"| {name} | {cells} |", flush=True)
        mean, variance = np.abs(np.subtract(ask(old, "answers"), ask(new, "answers"))).max(axis=1)
    print(
        f"\nWith one kernel, means differ by at most {mean:.2g}, and variances by {variance:.2g}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("release", type=Path, nargs="?", help="its environment; a side has none")
    parser.add_argument("words", nargs="*")
    given = parser.parse_args()
    if given.release:
        compare(given.data, given.release, given.words)
    else:
        answer_calls(given.data)


if __name__ == "__main__":
    main()
