"""The estimated work of joint queries beside their time on one core, and their longest pause.

    python benchmarks/joint_work.py

A pause is the time between two ticks, for which a server can neither stop a query nor let another
have its turn. It runs on Linux.
"""

import os
import time
import warnings
from functools import partial

import numpy as np

import patchkrig
from patchkrig import Matern
from patchkrig.areas import read_areas
from patchkrig.joint import work

SITES = 10_000
MODELS = {
    "2 inputs, exponential": (2, Matern(0.5, 1.0, 0.2), None),
    "2 inputs, exponential, log": (2, Matern(0.5, 1.0, 0.2), "log"),
    "2 inputs, a sum": (2, Matern(0.5, 1.0, 0.4) + Matern(1.5, 1.0, 0.03), None),
    "2 inputs, Matérn 5/2": (2, Matern(2.5, 1.0, 0.1), None),
    "3 inputs, exponential": (3, Matern(0.5, 1.0, 0.3), None),
    "9 inputs, Matérn 5/2": (9, Matern(2.5, 1.0, 1.0), None),
}


def squares(rng, count, side):
    ring = side * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    corners = rng.uniform(0, 1 - side, (count, 2))
    shapes = [{"type": "Polygon", "coordinates": [(ring + c).tolist()]} for c in corners]
    features = [{"type": "Feature", "geometry": shape} for shape in shapes]
    return {"type": "FeatureCollection", "features": features}


def queries(model, rng):
    """Each query's name, its estimate, and a function of a tick that runs it."""
    source, names = model._source, [column.name for column in model.schema.inputs]
    X = rng.uniform(size=(10_000, len(names)))
    yield (
        "2,000 draws of 1,000",
        work.seconds_for_draws(source, X[:1000], 2000),
        partial(model.sample, X[:1000], 2000),
    )
    groups = rng.integers(0, 100, len(X))
    yield (
        "100 groups of 100",
        work.seconds_for_groups(source, X, 100),
        partial(model.average, X, groups=groups),
    )
    held = {"at": dict.fromkeys(names[2:], 0.5), "axes": names[:2]}
    for count, side in ((10, 0.02), (1, 0.9)):
        areas = squares(rng, count, side)
        estimate = work.seconds_for_areas(source, read_areas(areas), **held, tick=lambda: None)
        yield f"{count} of side {side}", estimate, partial(model.average, areas, **held)


def timed(query):
    ticks = [time.process_time()]
    query(tick=lambda: ticks.append(time.process_time()))
    ticks.append(time.process_time())
    return ticks[-1] - ticks[0], np.diff(ticks).max()


def main():
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    warnings.simplefilter("ignore")
    print("| model | query | seconds | over the estimate | longest pause |\n|---|---|---|---|---|")
    for name, (inputs, kernel, transform) in MODELS.items():
        rng = np.random.default_rng(0)
        X, y = rng.uniform(size=(SITES, inputs)), rng.lognormal(size=SITES)
        model = patchkrig.fit(X, y, kernel=kernel, noise=0.02, optimize=False, transform=transform)
        for what, estimate, query in queries(model, rng):
            seconds, pause = timed(query)
            print(f"| {name} | {what} | {seconds:.2f} | {seconds / estimate:.2f} | {pause:.2f} |")


if __name__ == "__main__":
    main()
