"""A command loads only what it needs, so that it starts quickly and stays small."""

import os
import subprocess

import numpy as np
import pytest

import patchkrig
from live_server import SERVE, live_server

TRACED = {"PYTHONPROFILEIMPORTTIME": "1"}
FITTING = (
    *("patchkrig.fitting", "patchkrig.learning", "patchkrig.solver", "polars", "tqdm"),
    *("scipy.linalg", "scipy.optimize", "scipy.sparse", "scipy.spatial"),
)


def imported(trace, *packages):
    """The modules of these packages that Python's trace of its imports names."""
    names = (line.rpartition("|")[2].strip() for line in trace.splitlines())
    return [name for name in names if name.startswith(packages)]


@pytest.mark.parametrize("command", [[], ["fit"], ["grid"], ["serve"], ["demo"]])
def test_help_loads_nothing_heavy(command):
    words = [SERVE[0], *command, "--help"]
    done = subprocess.run(
        words, env=os.environ | TRACED, capture_output=True, text=True, check=True
    )
    assert imported(done.stderr, "click")
    assert imported(done.stderr, *FITTING, "numpy", "fastapi", "uvicorn", "redis") == []


def test_serving_loads_no_fitting_code(tmp_path):
    X = np.random.default_rng(0).random((200, 2))
    given = {"kernel": patchkrig.Matern(), "noise": 0.1, "optimize": False, "region_size": 50}
    patchkrig.fit(X, X.sum(axis=1), output=tmp_path / "m.pkrig", **given)
    with live_server(tmp_path, env=TRACED) as server:
        server.client.post("/v1/models/m/predict", json={"points": [[0, 1]]}).raise_for_status()
        server.client.get("/v1/models/m/grid").raise_for_status()
        trace = server.log()
    assert imported(trace, "patchkrig.predicting.predictor")
    assert imported(trace, *FITTING, "redis", "boto3") == []
