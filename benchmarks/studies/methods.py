"""What the studies compare: three patchworks, and the exact GP written out densely."""

import math

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

import patchkrig

VARIANCE, NOISE = 10.0, 1.0  # of every simulated field in the paper
METHODS = ("independent", "paper", "nested")
_AS_PUBLISHED = {
    "placement": "random",
    "layers": 1,
    "halo": 0,
    "blend": 0,
    "precision": "double",
    "local_variance": False,
    "trend": "none",
    "noise": NOISE,
    "optimize": False,
}


def patchwork(X, y, method, regions, stitches, **options):
    """K regions with B stitches at random on each boundary, and by default no layers or halo."""
    model = patchkrig.fit(
        X,
        y,
        prior="nested" if method == "nested" else "paper",
        region_size=math.ceil(len(X) / regions),
        stitches=0 if method == "independent" else stitches,
        workers=1,
        **_AS_PUBLISHED | options,
    )
    assert model.summary()["regions"] == regions
    return model


class Field:
    """Noisy observations of a random field at X, and the exact posterior given them."""

    def __init__(self, X, correlation, rng):
        self.X, self._correlation = X, correlation
        joint = self._covariance(X) + NOISE * np.eye(len(X))
        self._root, self._white = cholesky(joint, lower=True), rng.standard_normal(len(X))
        self.y = self._root @ self._white

    def _covariance(self, points):
        correlation = self._correlation(cdist(self.X, points))
        return VARIANCE * np.where(correlation > 1e-20, correlation, 0)  # subnormals are slow

    def exact(self, points):
        """The mean and the latent variance, as two rows."""
        cross = solve_triangular(self._root, self._covariance(points), lower=True)
        return np.array([self._white @ cross, VARIANCE - (cross**2).sum(axis=0)])
