import numpy as np
import pytest

import patchkrig
from patchkrig import Matern


def test_a_rough_term_makes_regions_small_and_a_smooth_one_keeps_its_layers():
    rng = np.random.default_rng(0)
    X, y = rng.uniform(size=(1_400, 2)), rng.standard_normal(1_400)
    rough, smooth = Matern(0.5, 0.1, 0.5), Matern(2.5, 1, 0.1)

    def summary(kernel, **options):
        return patchkrig.fit(X, y, kernel=kernel, noise=0.1, optimize=False, **options).summary()

    both = summary(smooth + rough)
    assert both["regions"] == summary(rough)["regions"] > summary(smooth)["regions"]
    assert both["stitches"] > 1.5 * summary(smooth + rough, layers=1)["stitches"]


@pytest.mark.parametrize(
    "costly",
    [{"likelihood": "poisson"}, {"robust": True}, {"covariates": "auto", "effects": "trees"}],
)
def test_a_fit_that_holds_more_than_a_plain_one_is_refused_sooner(costly, monkeypatch):
    rng = np.random.default_rng(0)
    plain = {"x": rng.random(6_000), "y": rng.random(6_000), "count": rng.poisson(3, 6_000)}
    more = {f"c{i}": rng.random(6_000) for i in range(8)} if "covariates" in costly else {}
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2")

    patchkrig.fit(plain, target="count", kernel=Matern(0.5, 1, 0.1), noise=3, optimize=False)
    with pytest.raises(patchkrig.InputError, match="GB of memory"):
        patchkrig.fit(plain | more, target="count", **costly)
