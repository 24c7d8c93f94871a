"""Fits with covariates="auto", beside LightGBM on the same rows.

    python benchmarks/covariates.py DATA [SET ...] [--split K] [--release ENVIRONMENT]

With --split, a fifth of the training part is held out, and the test part is not read. With
--release, an earlier release's default fit of the columns that it can take is timed too.
"""

import argparse
import json
import subprocess
import tempfile
import time
import warnings
from pathlib import Path

import lightgbm
import numpy as np
import polars as pl
from datasets import read

import patchkrig

# For each set, the only option that it is given.
SETS = {
    "meuse": {},
    "jurani": {},
    "berne": {},
    "kola": {},
    "ames": {"geographic": (0, 1)},
    "lasrosas": {"geographic": (0, 1)},
    "lucas": {},
    "bikes": {},
    "concrete": {},
    "diamonds": {},
}
RELEASE = """
import json, sys, time, warnings, polars, patchkrig
warnings.simplefilter("ignore")
table = polars.read_parquet(sys.argv[1])
patchkrig.fit(table[:2000, :-1], table[:2000, -1])  # which loads its compiled code
begun = time.perf_counter()
model = patchkrig.fit(table[:, :-1], table[:, -1])
print(json.dumps([time.perf_counter() - begun, model.summary()["bytes"]]))
"""


def parts(folder, name, split):
    train = read(folder, name, "train")
    if split is None:
        return train, read(folder, name, "test")
    groups = np.arange(len(train)) // (36 if name == "bikes" else 1)  # whose test part has gaps
    held = np.random.default_rng(0).permutation(groups.max() + 1)[groups] % 5 == split
    return train.filter(~held), train.filter(held)


def boosted(train, test):
    """LightGBM with a rate of 0.05, early stopping on a fifth, and the hour and the weekday."""
    table = pl.concat([train, test], how="vertical_relaxed")[:, :-1]
    times = [column for column in table if column.dtype == pl.Datetime]
    labels = [j for j, column in enumerate(table) if column.dtype == pl.String]
    numbers = [c.rank("dense") if c.dtype == pl.String else c.to_physical() for c in table]
    numbers += [part for column in times for part in (column.dt.hour(), column.dt.weekday())]
    X, y = np.column_stack([c.cast(pl.Float64) for c in numbers]), train[:, -1].to_numpy()
    settings = {"learning_rate": 0.05, "verbosity": -1}
    data = lightgbm.Dataset(X[: len(y)], y, categorical_feature=labels, free_raw_data=False)
    stopping = [lightgbm.early_stopping(50, verbose=False)]
    order = np.random.default_rng(0).permutation(len(y))
    fold = [(np.sort(order[len(y) // 5 :]), np.sort(order[: len(y) // 5]))]
    rounds = len(lightgbm.cv(settings, data, 3_000, fold, callbacks=stopping)["valid l2-mean"])
    return lightgbm.train(settings, data, rounds).predict(X[len(y) :])


def released(environment, train):
    with tempfile.TemporaryDirectory() as folder:
        train.select(~pl.selectors.string()).write_parquet(path := Path(folder, "train.parquet"))
        words = [environment / "bin/python", "-c", RELEASE, path]
        return json.loads(subprocess.run(words, check=True, capture_output=True).stdout)


def row(folder, name, split, release):
    train, test = parts(folder, name, split)
    truth, begun = test[:, -1].to_numpy(), time.perf_counter()
    model = patchkrig.fit(train[:, :-1], train[:, -1], covariates="auto", **SETS[name])
    seconds, summary, p = time.perf_counter() - begun, model.summary(), model.predict(test)
    lower, upper = p.interval()
    ours, theirs = (
        np.sqrt(np.mean((mean - truth) ** 2)) for mean in (p.mean, boosted(train, test))
    )
    cells = [name, summary["effects"]["form"], f"{ours:.5g}", f"{theirs:.5g}"]
    cells += [f"{np.mean((lower <= truth) & (truth <= upper)):.3f}", f"{seconds:.1f} s"]
    cells += [f"{summary['bytes'] / 1e6:.1f} MB"]
    if release:
        old_seconds, old_bytes = released(release, train)
        cells += [f"{seconds / old_seconds:.2f}", f"{summary['bytes'] / old_bytes:.2f}"]
    return cells


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--split", type=int, choices=range(5))
    parser.add_argument("--release", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    headings = ["set", "effects chosen", "RMSE", "LightGBM's", "95% coverage", "fit", "file"]
    headings += ["time over the release's", "file over the release's"] * bool(given.release)
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for name in given.sets:
        print(f"| {' | '.join(row(given.data, name, given.split, given.release))} |", flush=True)


if __name__ == "__main__":
    main()
