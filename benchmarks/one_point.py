"""One point over HTTP, from this checkout and from an earlier release, in turns.

    python benchmarks/one_point.py RELEASE [--models OLD.pkrig NEW.pkrig]

RELEASE is a virtual environment in which the release is installed. Each server has one worker and
its default settings. The release serves OLD and this checkout NEW. By default both serve the same
small format 1 file, which leaves only the service's own cost. Needs wrk, and the dev extra.
"""

import argparse
import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
from serving import PREDICT, WRK_SCRIPT, body_of, live_server

import patchkrig

SMALL_MODEL = Path(__file__).parents[1] / "tests/core/formats/1-plane.pkrig"


def measure(server, folder: Path) -> tuple[float, float]:
    """Requests a second, and the server's CPU time for each, in microseconds."""
    process = psutil.Process(server.process.pid)
    before = sum(process.cpu_times()[:2])
    command = ["wrk", "-t1", "-c16", "-d1s", "-s", "post.lua", server.url + PREDICT, "--", "bodies"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    seconds = sum(process.cpu_times()[:2]) - before
    rate, _, _, errors = map(float, re.search("RESULT(.*)", output)[1].split())
    assert errors == 0, output
    return rate, 1e6 * seconds / int(re.search(r"(\d+) requests in", output)[1])


def serving(environment: Path, model: Path, store: Path):
    store.mkdir()
    shutil.copy(model, store / "model.pkrig")
    return live_server(store, command=[str(environment / "bin/python"), "-m", "patchkrig", "serve"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("release", type=Path)
    parser.add_argument("--models", type=Path, nargs=2, default=[SMALL_MODEL, SMALL_MODEL])
    parser.add_argument("--rounds", type=int, default=9)
    arguments = parser.parse_args()

    old, new = arguments.models
    low, high = np.array([(each.low, each.high) for each in patchkrig.load(new).schema.inputs]).T
    points = np.random.default_rng(0).uniform(low, high, (1000, len(low)))
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (folder / "post.lua").write_text(WRK_SCRIPT)
        (folder / "bodies").write_bytes(b"\n".join(body_of(point[None]) for point in points))
        servers = [
            stack.enter_context(serving(arguments.release.resolve(), old, folder / "old")),
            stack.enter_context(serving(Path(sys.prefix), new, folder / "new")),
        ]
        for server in servers:
            measure(server, folder)  # fills the cache
        runs = np.array([[measure(s, folder) for s in servers] for _ in range(arguments.rounds)])

    print("| one point | the release | this checkout | ratio |\n|---|---|---|---|")
    for name, figures in zip(("requests a second", "CPU time, µs"), runs.T, strict=True):
        before, after = np.median(figures, axis=1)
        print(
            f"| {name} | {before:,.0f} | {after:,.0f} | {np.median(figures[1] / figures[0]):.2f} |"
        )


if __name__ == "__main__":
    main()
