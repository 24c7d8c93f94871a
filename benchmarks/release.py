"""This checkout beside an earlier release, on the satellite data, in turns and on one core.

    git worktree add /tmp/release bc4f91d
    python benchmarks/release.py DATA /tmp/release

Each runs in a process of its own. Times are CPU seconds, the least of several turns.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

STATE = {}


def start(checkout, data):
    sys.path.insert(0, str(Path(checkout, "core")))
    for part in ("train", "test"):
        STATE[part] = pl.read_csv(Path(data, f"satellite-{part}.csv.gz")).to_numpy()
    queries = np.ascontiguousarray(STATE["test"][:, :2])
    low, high = queries.min(axis=0), queries.max(axis=0)
    STATE["queries"] = queries
    STATE["scattered"] = np.random.default_rng(0).uniform(low, high, (1000, 2))


def fit(**options):
    import patchkrig

    train = STATE["train"]
    STATE["model"] = patchkrig.fit(train[:, :2], train[:, 2], workers=1, **options)


def answers():
    prediction = STATE["model"].predict(STATE["queries"])
    return np.array([prediction.mean, prediction.variance])


def lone_points():
    for point in STATE["scattered"][:, None]:
        STATE["model"].predict(point)


TASKS = {
    "fit with the kernel named": (lambda: fit(kernel="exponential"), 2),
    "default fit": (fit, 2),
    "the 42,740 test points": (answers, 15),
    "1,000 scattered points": (lambda: STATE["model"].predict(STATE["scattered"]), 15),
    "1,000 points, one at a time": (lone_points, 15),
}


def seconds(task):
    begun = time.process_time()
    TASKS[task][0]()
    return time.process_time() - begun


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("release", help="a checkout of the release")
    arguments = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    old, new = (
        ProcessPoolExecutor(1, spawn, start, (checkout, arguments.data))
        for checkout in (arguments.release, Path(__file__).parents[1])
    )
    print("| | the release | this checkout | ratio |\n|---|---|---|---|")
    with old, new:
        for task, (_, turns) in TASKS.items():
            times = [[p.submit(seconds, task).result() for p in (old, new)] for _ in range(turns)]
            before, after = np.min(times, axis=0)
            cells = f"{1e3 * before:,.1f} ms | {1e3 * after:,.1f} ms | {after / before:.2f}"
            print(f"| {task} | {cells} |", flush=True)
        difference = np.abs(old.submit(answers).result() - new.submit(answers).result()).max(axis=1)
    print(
        "\nThe largest difference is {:.2g} in a mean and {:.2g} in a variance.".format(*difference)
    )


if __name__ == "__main__":
    main()
