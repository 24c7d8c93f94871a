import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import patchkrig
from patchkrig.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the command in an empty folder. A mistake must be one message, and exit with 2."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0, input=None):
        words = [w for a in arguments for w in (a.split() if isinstance(a, str) else [str(a)])]
        result = CliRunner().invoke(main, words, input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        assert result.stderr.count("Error:") == (status == 2)
        return result

    return run


@pytest.fixture(scope="session")
def field():
    """A smooth surface that no flip or transposition leaves alone, with a little noise."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, 10, 400), rng.uniform(20, 26, 400)
    z = 10 + 2 * np.sin(x / 2) + np.cos(y) + 0.2 * x + rng.normal(0, 0.1, 400)
    return pl.DataFrame({"x": x, "y": y, "z": z})


@pytest.fixture(scope="session")
def given():
    """Keywords for a quick fit in several regions."""
    kernel = patchkrig.Matern(nu=1.5, variance=4.0, lengthscale=3.0)
    return {"kernel": kernel, "noise": 0.01, "optimize": False, "region_size": 60}


@pytest.fixture(scope="session")
def flags():
    """The same keywords, for the command line."""
    kernel = "Matern(nu=1.5,variance=4,lengthscale=3)"
    return f"--kernel {kernel} --noise 0.01 --no-optimize --region-size 60"


@pytest.fixture(scope="session")
def model(field, given):
    return patchkrig.fit(field.drop("z"), field["z"], **given)


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "field.pkrig"
    model.save(path)
    return path


@pytest.fixture
def few_trees(monkeypatch):
    """For a test that needs trees, but not the last few percent of their accuracy."""
    monkeypatch.setattr("patchkrig.fitting.effects.boosting._MOST_ROUNDS", 150)
