"""How steady, accurate and quick default fits are over several seeds, beside an earlier release.

    python benchmarks/selection.py DATA RELEASE [SET ...] [--seeds 4] [--split K] [--jobs 2]

RELEASE is that release's environment, as for release.py. With --split, a fifth of each training
part is held out, and no test part is read: judge a change that way. Each fit has one thread.
"""

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import datasets
import numpy as np

import patchkrig

HEADER = """\
| set | RMSE, least to most | most over least | the release's | mean RMSE over the release's \
| 95% coverage | beyond 10 sd | CPU time | over the release's |
|---|---|---|---|---|---|---|---|---|"""


def trials(folder, name, split, seeds):
    """For each seed: the RMSE, the coverage, the share beyond 10 sd and the processor time."""
    warnings.simplefilter("ignore", patchkrig.FitWarning)
    train, test = datasets.parts(folder, name, split)
    arguments, truth = datasets.fit_arguments(name, train), test[:, -1].to_numpy()
    patchkrig.fit(**datasets.fit_arguments(name, train.sample(100, seed=0)))  # loads the code
    for seed in range(seeds):
        begun = time.process_time()
        model = patchkrig.fit(**arguments, seed=seed, workers=1)
        seconds, prediction = time.process_time() - begun, model.predict(test[:, :-1])
        squares, (lower, upper) = (prediction.mean - truth) ** 2, prediction.interval(0.95)
        covered = (lower <= truth) & (truth <= upper)
        far = squares > 100 * prediction.observation_variance
        yield np.sqrt(squares.mean()), covered.mean(), far.mean(), seconds


def ask(python, *call):
    words, one_thread = [python, __file__, "--side", json.dumps(call)], {"OMP_NUM_THREADS": "1"}
    return np.array(json.loads(subprocess.check_output(words, env=os.environ | one_thread))).T


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data")
    parser.add_argument("release", type=Path)
    parser.add_argument("sets", nargs="*", default=datasets.SETS)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--split", type=int, choices=range(5))
    parser.add_argument("--jobs", type=int, default=1, help="sets at a time")
    given = parser.parse_args()

    def both(name):
        pythons = given.release / "bin/python", sys.executable
        return name, *(ask(p, given.data, name, given.split, given.seeds) for p in pythons)

    print(HEADER)
    ratios = []
    for name, old, new in ThreadPoolExecutor(given.jobs).map(both, given.sets):
        (before, *_, old_seconds), (rmse, coverage, far, seconds) = old, new
        spreads = rmse.max() / rmse.min(), before.max() / before.min()
        ratios.append([*spreads, rmse.mean() / before.mean(), seconds.sum() / old_seconds.sum()])
        print(
            f"| {name} | {rmse.min():.4g} to {rmse.max():.4g} | {spreads[0]:.3f} "
            f"| {spreads[1]:.3f} | {ratios[-1][2]:.3f} "
            f"| {coverage.min():.3f} to {coverage.max():.3f} | {far.max():.2%} "
            f"| {seconds.mean():.2g} s | {ratios[-1][3]:.2f} |",
            flush=True,
        )
    means = np.exp(np.log(ratios).mean(axis=0))
    print("| geometric mean | | {:.3f} | {:.3f} | {:.3f} | | | | {:.2f} |".format(*means))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--side"]:
        print(json.dumps(list(trials(*json.loads(sys.argv[2])))))
    else:
        main()
