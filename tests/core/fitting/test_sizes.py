import numpy as np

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
