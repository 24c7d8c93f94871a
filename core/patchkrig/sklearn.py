"""patchkrig as a scikit-learn regressor."""

import inspect
from typing import Any, Self

import numpy as np

import patchkrig
from patchkrig.arrays import Floats
from patchkrig.errors import require
from patchkrig.keywords import FitKeywords, signature_with

require("sklearn", "sklearn", "PatchworkRegressor")

from sklearn.base import BaseEstimator, RegressorMixin  # noqa: E402
from sklearn.utils.validation import check_is_fitted, validate_data  # noqa: E402

__all__ = ["PatchworkRegressor"]

# scikit-learn takes anything with a `transform` attribute for a transformer.
_KEYWORDS = [
    keyword.replace(name="transform_target") if name == "transform" else keyword
    for name, keyword in inspect.signature(FitKeywords).parameters.items()
    if name not in ("kernel", "output", "scheduler")
]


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

    def __init__(self, kernel: Any = "auto", **keywords: Any) -> None:
        given = inspect.signature(PatchworkRegressor).bind(kernel, **keywords)
        given.apply_defaults()
        for name, value in given.arguments.items():
            setattr(self, name, value)

    # scikit-learn finds an estimator's parameters in this signature.
    __init__.__dict__["__signature__"] = signature_with(__init__, _KEYWORDS)

    def fit(
        self,
        X: Any,
        y: Any,
        measurement_sd: Any = None,
        *,
        exposure: Any = None,
        trials: Any = None,
        censored: Any = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array of shape (rows, inputs), or a data frame
        y : array of shape (rows,)
        measurement_sd, exposure, trials, censored : array of shape (rows,), optional
            As in `patchkrig.fit`. Given here, each is split with `y` in cross-validation.

        Returns
        -------
        self
        """
        keywords = self.get_params(deep=False)
        keywords["transform"] = keywords.pop("transform_target")
        by_row = {
            "measurement_sd": measurement_sd,
            "exposure": exposure,
            "trials": trials,
            "censored": censored,
        }
        keywords |= {name: given for name, given in by_row.items() if given is not None}
        if _is_frame(X):
            validate_data(self, X, y, skip_check_array=True)
        else:
            X, y = validate_data(self, X, y, y_numeric=True, ensure_min_samples=2, **self._leniency)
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
        X = validate_data(self, X, reset=False, skip_check_array=_is_frame(X), **self._leniency)
        p = self.model_.predict(X, variance=return_std)
        return p.mean if p.variance is None else (p.mean, np.sqrt(p.variance))

    @property
    def _leniency(self) -> dict[str, Any]:
        """Covariates may hold labels, and may have gaps."""
        plain = self.covariates is None and self.categories is None
        return {} if plain else {"dtype": None, "ensure_all_finite": "allow-nan"}


def _is_frame(X: Any) -> bool:
    """A frame goes to patchkrig whole, so that it keeps its names and its columns of times."""
    return hasattr(X, "columns")
