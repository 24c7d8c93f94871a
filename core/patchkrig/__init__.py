"""Gaussian process regression for millions of observations, by patchwork kriging.

The names below, and `patchkrig.sklearn.PatchworkRegressor`, are the public interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from patchkrig.errors import FitWarning, InputError, ModelFileError

if TYPE_CHECKING:
    from patchkrig.api import fit
    from patchkrig.kernels import Kernel, Matern, Seasonal, SquaredExponential
    from patchkrig.model import Model, load
    from patchkrig.prediction import Prediction

    __version__: str

__all__ = [
    "FitWarning",
    "InputError",
    "Kernel",
    "Matern",
    "Model",
    "ModelFileError",
    "Prediction",
    "Seasonal",
    "SquaredExponential",
    "fit",
    "load",
]

# Imported on first use, so that `--help` is quick and a server never loads the fitting code.
_HOMES = {
    "fit": "api",
    "Kernel": "kernels",
    "Matern": "kernels",
    "Seasonal": "kernels",
    "SquaredExponential": "kernels",
    "Model": "model",
    "load": "model",
    "Prediction": "prediction",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return importlib.import_module("importlib.metadata").version("patchkrig")
        if name == "sklearn":
            return importlib.import_module("patchkrig.sklearn")
        if name not in _HOMES:
            raise AttributeError(f"module 'patchkrig' has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(f"patchkrig.{_HOMES[name]}"), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
