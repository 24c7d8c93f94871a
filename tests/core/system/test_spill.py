"""Large arrays go to files, and a fit that keeps them there gives the same model."""

import gc
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest
from numpy.testing import assert_array_equal

import patchkrig
from patchkrig.arrays import constant
from patchkrig.fitting.assembly import solving
from patchkrig.system import spill
from patchkrig.system.spill import Spill

pytestmark = pytest.mark.skipif(not Path("/proc/self/smaps").exists(), reason="needs Linux")


@dataclass(frozen=True)
class Pair:
    first: object
    second: object


def resident(folder):
    """The bytes in memory of each file in the folder that is mapped."""
    return [m.rss for m in psutil.Process().memory_maps(False) if str(folder) in m.path]


def test_only_large_arrays_move_and_their_memory_is_given_back(tmp_path):
    large = np.arange(spill.LEAST_BYTES // 8).reshape(2, -1).T
    stays, store = Pair(np.ones(3), constant(7, large.size)), Spill(tmp_path)
    kept = store.keep(Pair(Pair(large, "text"), stays))
    assert kept.second is stays and kept.first.second == "text"
    assert store.keep(kept) is kept and not list(tmp_path.iterdir())

    for _ in range(2):
        assert resident(tmp_path) == [0]
        assert_array_equal(kept.first.first, large, strict=True)
        assert resident(tmp_path) == [large.nbytes]
        store.release()
    del kept
    assert resident(tmp_path) == []


@pytest.mark.filterwarnings("ignore::patchkrig.FitWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"local_variance": True},
        {"covariates": 2, "effects": "trees", "robust": True},
        {"likelihood": "poisson", "halo": 10},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_fit_and_an_update_are_the_same_from_files(options, monkeypatch, tmp_path):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 4, (300, 3 if "covariates" in options else 2))
    y = rng.poisson(np.exp(1 + np.sin(X).sum(axis=1)))
    mapped, original = [], Spill._mapped

    def files():
        path, more = tmp_path / "fit.pkrig", tmp_path / "more.pkrig"
        model = patchkrig.fit(X, y, kernel="exponential", region_size=40, output=path, **options)
        model.update(X[:5] + 0.1, y[:5]).save(more)
        return path.read_bytes(), more.read_bytes()

    in_memory = files()
    monkeypatch.setattr(spill, "LEAST_BYTES", 1_000)
    monkeypatch.setattr(solving, "_RUN", 70)
    monkeypatch.setattr(Spill, "_mapped", lambda *call: mapped.append(1) or original(*call))
    gc.disable()  # the disk must be freed when the fit ends, and not at some later collection
    try:
        assert files() == in_memory
        assert mapped and resident(tmp_path) == []
    finally:
        gc.enable()
