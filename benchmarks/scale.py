"""How the fit and its model grow with the number of rows, and what a Dask fit sends.

    python benchmarks/scale.py [ROWS ...] [--inputs D] [--dask]

Each size is fitted with default options in a process of its own, and then served. The field is a
sum of random waves with the spectrum of an exponential kernel, plus noise of sd 0.1.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import httpx
import numpy as np
from speed import seconds

import patchkrig
from patchkrig.scores import scores

PORT = 8917


def field(rows, inputs, seed):
    waves = np.random.default_rng(0)
    frequencies = waves.normal(size=(inputs, 400)) / np.abs(waves.normal(size=400))
    frequencies, phases = (frequencies * 20 / inputs).astype("f4"), 7 * waves.random(400, "f4")
    rng = np.random.default_rng(seed)
    X = rng.random((rows, inputs))
    parts = np.array_split(X, 1 + rows // 2000)
    y = np.concatenate(
        [np.cos(part.astype("f4") @ frequencies + phases).sum(axis=1) for part in parts]
    )
    return X, y / np.sqrt(200) + rng.normal(0, 0.1, rows)


def fit(rows, inputs, path):
    patchkrig.fit(*field(1100, inputs, 1), kernel="exponential")  # imports the fitting code
    X, y = field(rows, inputs, 1)
    elapsed = seconds(lambda: patchkrig.fit(X, y, output=path))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    model = patchkrig.load(path)
    dense = np.resize(X[model.region_of(X) == model.region_of(X[:1])], (4096, inputs))
    return elapsed, peak, seconds(lambda: model.predict(dense), 21) / len(dense)


def served(path, queries):
    """The predictions of a real server."""
    command = [sys.executable, "-m", "patchkrig", "serve", str(path.parent), "--port", str(PORT)]
    request = {"points": queries.tolist(), "outputs": ["mean", "observation_variance"]}
    transport = httpx.HTTPTransport(retries=8)
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            with httpx.Client(transport=transport, base_url=f"http://127.0.0.1:{PORT}") as client:
                for _ in range(300):
                    if client.get("/readyz").is_success:
                        break
                    time.sleep(0.2)
                answer = client.post(f"/v1/models/{path.stem}/predict", json=request, timeout=300)
        finally:
            server.terminate()
    mean, variance = (np.array(answer.raise_for_status().json()[key]) for key in request["outputs"])
    return patchkrig.Prediction(mean, variance, variance, None)


def traffic(rows, inputs, path):
    """The bytes on loopback during a fit on two worker processes, and what it gave."""
    import psutil
    from distributed import LocalCluster

    local, (X, y) = patchkrig.load(path), field(rows, inputs, 1)
    options = {"kernel": local.kernel, "noise": local.noise, "optimize": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None) as cluster:
        options |= {"scheduler": cluster.scheduler_address, "output": path.with_name("dask.pkrig")}
        before = psutil.net_io_counters(pernic=True)["lo"].bytes_sent
        elapsed = seconds(lambda: patchkrig.fit(X, y, **options))
        sent = psutil.net_io_counters(pernic=True)["lo"].bytes_sent - before
    difference = (
        patchkrig.load(options["output"]).predict(X[:2000]).mean - local.predict(X[:2000]).mean
    )
    return (
        f"Dask, {rows:,} rows, kernel given: {elapsed:.1f} s, {sent / 1e6:,.0f} MB on loopback, "
        f"means within {np.abs(difference).max():.1g} of the local ones."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[100_000, 1_000_000, 10_000_000])
    parser.add_argument("--inputs", type=int, default=2)
    parser.add_argument("--dask", action="store_true")
    arguments, notes = parser.parse_args(), []
    print("| rows | kernel | fit | peak memory | file | opens in | a point | RMSE | coverage |")
    print("|---" * 9 + "|")
    for rows in arguments.rows:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "field.pkrig")
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                elapsed, peak, point = pool.submit(fit, rows, arguments.inputs, path).result()
            opening = seconds(lambda path=path: patchkrig.load(path), 5)
            facts, (queries, truth) = (
                patchkrig.load(path).summary(),
                field(5000, arguments.inputs, 2),
            )
            result = scores(served(path, queries), truth)
            print(
                f"| {rows:,} | {facts['kernel']['name']} | {elapsed:.1f} s | {peak / 1e9:.2f} GB "
                f"| {facts['bytes'] / 1e9:.2f} GB | {opening * 1e3:.1f} ms | {point * 1e6:.2f} µs "
                f"| {result['rmse']:.3f} | {result['coverage']:.3f} |",
                flush=True,
            )
            notes += [traffic(rows, arguments.inputs, path)] if arguments.dask else []
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
