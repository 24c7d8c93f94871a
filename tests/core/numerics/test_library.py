"""Every build of the native library that this processor runs gives the same answers."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import patchkrig
from patchkrig.numerics.library import INSTRUCTION_SET, SUPPORTED

OTHERS = [name for name in SUPPORTED if name != INSTRUCTION_SET]
ANSWER = """
import numpy as np, patchkrig
model = patchkrig.load("model.pkrig")
points = model.stitches.points
refit = patchkrig.fit(*model.observations, kernel=model.kernel, noise=model.noise,
                      optimize=False, region_size=40, precision="double")
served, fitted = model.predict(points), refit.predict(points)
np.savez("answers", regions=model.region_of(points), served=[served.mean, served.variance],
         fitted=[fitted.mean, fitted.variance], draws=model.sample(points, 2, seed=0))
"""


def python(instruction_set, *arguments, folder):
    variables = os.environ | {"PATCHKRIG_INSTRUCTION_SET": instruction_set}
    variables["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"  # the plugins take longer than the tests
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def test_each_other_build_passes_the_native_tests():
    root = Path(__file__).parents[3]
    for name in OTHERS:
        done = python(name, "-m", "pytest", "-q", "tests/native", folder=root)
        assert done.returncode == 0, f"{name}: {done.stdout}{done.stderr}"


def test_points_on_the_cuts_have_one_region_and_one_answer_in_every_build(tmp_path):
    rng = np.random.default_rng(0)
    X = rng.random((900, 3))
    given = {"kernel": patchkrig.Matern(1.5, 1.0, 0.5), "noise": 0.01, "optimize": False}
    y = np.sin(4 * X).sum(axis=1)
    patchkrig.fit(X, y, region_size=40, precision="double", **given).save(tmp_path / "model.pkrig")

    answers = []
    for name in SUPPORTED:
        done = python(name, "-c", ANSWER, folder=tmp_path)
        assert done.returncode == 0, done.stderr
        with np.load(tmp_path / "answers.npz") as found:
            answers.append(dict(found))
    plain, *others = answers
    assert len(set(plain["regions"])) > 15
    for other in others:
        np.testing.assert_array_equal(other["regions"], plain["regions"])
        for key in ("served", "fitted", "draws"):
            np.testing.assert_allclose(other[key], plain[key], atol=1e-7)


@pytest.mark.parametrize("name", SUPPORTED)
def test_the_variable_chooses_the_build(name, tmp_path):
    script = "from patchkrig.numerics.library import LIBRARY; print(LIBRARY)"
    assert f"{name}.so" in python(name.upper(), "-c", script, folder=tmp_path).stdout


def test_a_build_that_the_processor_cannot_run_is_refused(tmp_path):
    done = python("avx1024", "-c", "import patchkrig.numerics.library", folder=tmp_path)
    assert "is 'avx1024', but this processor runs only plain" in done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc/cpuinfo")
def test_the_builds_on_offer_are_those_whose_features_the_system_reports():
    features = set(Path("/proc/cpuinfo").read_text().split())
    needs = {"plain": set(), "avx2": {"avx2", "fma"}, "avx512": {"avx512f", "avx512dq", "avx512vl"}}
    assert list(SUPPORTED) == [name for name in needs if needs[name] <= features]
