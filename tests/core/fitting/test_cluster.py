"""Fitting on a real Dask scheduler, with worker processes on loopback."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import patchkrig
from patchkrig.fitting import cluster

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

X = np.random.default_rng(0).uniform(0, 10, (30_000, 2))
Y = np.sin(X).sum(axis=1)
OPTIONS = {"kernel": patchkrig.Matern(0.5), "noise": 0.1, "optimize": False, "trend": "linear"}


@pytest.fixture
def client(tmp_path):
    """Two workers that nothing restarts."""
    address = ["--scheduler-file", str(tmp_path / "scheduler.json"), "--host", "127.0.0.1"]
    address += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = ["worker", "--no-nanny", "--nthreads", "1", *address]
    processes = [
        subprocess.Popen([sys.executable, "-m", "dask", *command], stderr=subprocess.DEVNULL)
        for command in (["scheduler", "--port", "0", *address], worker, worker)
    ]
    try:
        with distributed.Client(scheduler_file=address[1], set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()


def assert_same(model, other):
    a, b = model.predict(X), other.predict(X)
    np.testing.assert_allclose([a.mean, a.variance], [b.mean, b.variance], atol=1e-11)


@pytest.mark.usefixtures("few_trees")
def test_a_lost_worker_changes_nothing_and_losing_all_is_an_error(client, tmp_path, monkeypatch):
    def remote(name):
        output = tmp_path / name
        return patchkrig.fit(X, Y, scheduler=client.scheduler.address, output=output, **OPTIONS)

    local = patchkrig.fit(X, Y, solver="tree", **OPTIONS)
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 kB"}):
        assert_same(remote("calm.pkrig"), local)  # with no warning, as if the pieces were large

    counts = {**OPTIONS, "likelihood": "poisson", "solver": "tree"}
    y, address = np.round(Y[:2000] ** 2), client.scheduler.address
    assert_same(*(patchkrig.fit(X[:2000], y, **counts, scheduler=s) for s in (None, address)))

    labelled = {"x": X[:400, 0], "kind": ["a", "b"] * 200}
    given = {"covariates": "kind", "effects": "trees", "region_size": 100}
    models = [
        patchkrig.fit(
            labelled, Y[:400], kernel=patchkrig.Matern(), noise=0.1, optimize=False, **given, **more
        )
        for more in ({}, {"scheduler": client.scheduler.address})
    ]
    np.testing.assert_allclose(*(model.predict(labelled).mean for model in models), atol=1e-9)

    def fit_while_killing(name):
        victim, pid = next(iter(client.run(os.getpid).items()))
        while client.has_what()[victim]:  # the last fit's pieces are being released
            time.sleep(0.01)
        with ThreadPoolExecutor(1) as pool:
            fitting = pool.submit(remote, name)
            while not client.has_what()[victim] and not fitting.done():
                time.sleep(0.002)
            os.kill(pid, signal.SIGKILL)
            assert not fitting.done()
            return fitting.result(timeout=120)

    assert_same(fit_while_killing("troubled.pkrig"), local)
    assert len(client.nthreads()) == 1

    monkeypatch.setattr(cluster, "_REPLACEMENT_SECONDS", 0.5)
    with pytest.raises(patchkrig.InputError, match="has lost every worker"):
        fit_while_killing("lost.pkrig")
    assert not (tmp_path / "lost.pkrig").exists()
