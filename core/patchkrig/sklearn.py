"""patchkrig as a scikit-learn regressor."""

from typing import Any, Literal, Self

import numpy as np

import patchkrig
from patchkrig.arrays import Floats
from patchkrig.errors import require
from patchkrig.fitting.options import (
    Anisotropy,
    Placement,
    Precision,
    PriorName,
    Seasons,
    SolverName,
    TransformName,
    TrendName,
)

require("sklearn", "sklearn", "PatchworkRegressor")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["PatchworkRegressor"]


class PatchworkRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Patchwork kriging as a scikit-learn regressor.

    Parameters
    ----------
    kernel, **keywords
        Those of `patchkrig.fit`, with `transform_target` in place of `transform`.

    Attributes
    ----------
    model_ : patchkrig.Model
        The fitted model, which gives intervals and can be saved.

    Examples
    --------
    >>> import numpy as np
    >>> from patchkrig.sklearn import PatchworkRegressor
    >>> X = np.linspace(0, 6, 40)[:, None]
    >>> regressor = PatchworkRegressor("matern52").fit(X, np.sin(X[:, 0]))
    >>> regressor.predict([[np.pi / 2]]).round(2)
    array([1.])
    """

    def __init__(
        self,
        kernel: Any = "auto",
        *,
        seasons: Seasons = "auto",
        noise: float | None = None,
        optimize: bool = True,
        anisotropy: Anisotropy = "auto",
        trend: TrendName = "constant",
        prior: PriorName = "auto",
        local_kernels: bool = False,
        local_variance: Literal["auto"] | bool = "auto",
        blend: Literal["auto"] | float = "auto",
        precision: Precision = "auto",
        region_size: int | None = None,
        stitches: int | None = None,
        stitch_budget: float | None = None,
        placement: Placement = "even",
        layers: int | None = None,
        halo: int | None = None,
        solver: SolverName = "auto",
        geographic: Any = None,
        crs: Any = None,
        covariates: Any = None,
        measurement_sd: float | str | None = None,
        transform_target: TransformName | None = None,
        seed: int = 0,
        workers: int | None = None,
        progress: bool = False,
    ) -> None:
        self.kernel = kernel
        self.seasons = seasons
        self.noise = noise
        self.optimize = optimize
        self.anisotropy = anisotropy
        self.trend = trend
        self.prior = prior
        self.local_kernels = local_kernels
        self.local_variance = local_variance
        self.blend = blend
        self.precision = precision
        self.region_size = region_size
        self.stitches = stitches
        self.stitch_budget = stitch_budget
        self.placement = placement
        self.layers = layers
        self.halo = halo
        self.solver = solver
        self.geographic = geographic
        self.crs = crs
        self.covariates = covariates
        self.measurement_sd = measurement_sd
        # scikit-learn takes anything with a `transform` attribute for a transformer.
        self.transform_target = transform_target
        self.seed = seed
        self.workers = workers
        self.progress = progress

    def fit(self, X: Any, y: Any, measurement_sd: Any = None) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array of shape (rows, inputs), or a data frame
        y : array of shape (rows,)
        measurement_sd : array of shape (rows,), optional
            Each row's known error. Given here, it is split with `y` in cross-validation.

        Returns
        -------
        self
        """
        keywords = self.get_params(deep=False)
        keywords["transform"] = keywords.pop("transform_target")
        if measurement_sd is not None:
            keywords["measurement_sd"] = measurement_sd
        if _is_frame(X):
            validate_data(self, X, y, skip_check_array=True)
        else:
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2)
        self.model_ = patchkrig.fit(X, y, **keywords)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """Predict at some points.

        Parameters
        ----------
        X : array of shape (points, inputs), or a data frame
        return_std : bool, default False
            Also return the standard deviation of the latent function.

        Returns
        -------
        array of shape (points,), or a pair of them
        """
        check_is_fitted(self)
        X = validate_data(self, X, reset=False, skip_check_array=_is_frame(X))
        p = self.model_.predict(X, variance=return_std)
        return p.mean if p.variance is None else (p.mean, np.sqrt(p.variance))


def _is_frame(X: Any) -> bool:
    """A frame goes to patchkrig whole, so that it keeps its names and its columns of times."""
    return hasattr(X, "columns")
