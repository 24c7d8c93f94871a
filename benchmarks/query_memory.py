"""The memory of each kind of query, at a usual size and at ten times that, under a cap.

    python benchmarks/query_memory.py

Each runs in a process of its own, on one core, and with its data segment limited to 2 GB. The
figure is the growth of its peak resident memory, in MB. It runs on Linux.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import patchkrig

CAP = 2 << 30
RNG = np.random.default_rng(0)


def disc(centre, radius, vertices):
    angles = np.linspace(0, 2 * np.pi, vertices + 1) % (2 * np.pi)
    ring = centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])
    shape = {"type": "Polygon", "coordinates": [ring.tolist()]}
    return {"type": "Feature", "geometry": shape, "properties": {}}


def discs(count):
    features = [disc(centre, 0.02, 20) for centre in RNG.uniform(0.1, 0.9, (count, 2))]
    return {"type": "FeatureCollection", "features": features}


def places(count, inputs=2):
    return RNG.random((count, inputs))


# Each kind has its model's inputs, its usual size, a method, and that method's arguments at a size.
KINDS = {
    "predict, points": (2, 200_000, "predict", lambda n: [places(n)]),
    "100 draws, points": (2, 20_000, "sample", lambda n: [places(n), 100]),
    "1,000 points in nine inputs, draws": (9, 1_000, "sample", lambda n: [places(1_000, 9), n]),
    "covariance, points": (2, 700, "covariance", lambda n: [places(n)]),
    "an average, points": (2, 50_000, "average", lambda n: [places(n)]),
    "averages of 20,000 points, groups": (
        2,
        500,
        "average",
        lambda n: [places(20_000), None, np.arange(20_000) % n],
    ),
    "averages, areas": (2, 50, "average", lambda n: [discs(n)]),
    "an area, vertices": (2, 20_000, "average", lambda n: [disc(0.5, 0.1, n)]),
    "an area, sites within": (2, 5_000, "average", lambda n: [disc(0.5, (n / 314e3) ** 0.5, 50)]),
}


def megabytes(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1e3


def measure(folder, kind, size):
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    resource.setrlimit(resource.RLIMIT_DATA, (CAP, CAP))
    inputs, _, method, arguments = KINDS[kind]
    model, given = patchkrig.load(Path(folder, f"{inputs}.pkrig")), arguments(int(size))
    model.sample(places(2, inputs), 1), model.predict(places(50_000 // inputs, inputs))  # to load
    Path("/proc/self/clear_refs").write_text("5")  # which resets the peak
    before, begun = megabytes("VmRSS"), time.perf_counter()
    answer = getattr(model, method)(*given)
    size = answer.nbytes if isinstance(answer, np.ndarray) else 25 * len(answer.mean)
    seconds = time.perf_counter() - begun
    print(f"{size / 1e6:.0f} | {megabytes('VmHWM') - before:.0f} | {seconds:.1f} s")


def main():
    print("| query | usual size | answer | memory | time | tenfold: answer | memory | time |")
    print("|---" * 8 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for inputs, rows, length in ((2, 100_000, 0.1), (9, 5_000, 1.0)):
            X, kernel = places(rows, inputs), patchkrig.Matern(0.5, 1.0, length)
            given = {"kernel": kernel, "noise": 0.1, "optimize": False}
            patchkrig.fit(X, RNG.normal(size=rows), **given, output=Path(folder, f"{inputs}.pkrig"))
        for kind, (_, usual, _, _) in KINDS.items():
            runs = [[sys.executable, __file__, folder, kind, str(usual * k)] for k in (1, 10)]
            cells = [subprocess.check_output(words, text=True).strip() for words in runs]
            print(f"| {kind} | {usual:,} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    measure(*sys.argv[1:]) if sys.argv[1:] else main()
