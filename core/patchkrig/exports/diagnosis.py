"""How well a model predicts each of its own sites from the others."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.exports.variogram import Variogram, variogram
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.schema import labels
from patchkrig.model import Model
from patchkrig.prediction import Prediction, of_target
from patchkrig.scores import scores

ROWS_AT_A_STATION = 3  # on average, before places count as stations
_FLATTERY = 1.15  # a validation's RMSE is remarked on from this many times that of one site out
_HARDER = {
    "stations": "at stations that were held out whole",
    "cells": "in gaps",
    "forecast": "beyond the end of the data",
}


@dataclass(frozen=True)
class Diagnosis:
    """Each site beside its leave-one-out prediction, and the variogram."""

    schema: Schema
    X: Floats
    observed: Floats
    prediction: Prediction  # of the site's own value, with its known error and its replicates
    z: Floats  # the standardised residuals, before any transform
    scores: dict[str, float]
    variogram: Variogram
    transform: str | None
    validation: dict[str, Any]

    @classmethod
    def of(cls, model: Model) -> Self:
        """Diagnose a model whose file keeps its observations."""
        predictor, facts = model._predictor, model.summary()
        sites, g, distribution = predictor.observed(), predictor.left_out(), predictor.distribution
        assert g.variance is not None and g.observation_variance is not None
        known = distribution.error_variance(sites.target, sites.sd**2)
        error = np.maximum(g.observation_variance - g.variance + known, predictor.parameters.floor)
        total = g.variance + error / sites.count
        prediction = of_target(replace(g, observation_variance=total), distribution)
        return cls(
            schema=model.schema,
            X=sites.X,
            observed=sites.target,
            prediction=prediction,
            z=(distribution.to_gaussian(sites.target) - g.mean) / np.sqrt(total),
            scores=scores(prediction, sites.target),
            variogram=variogram(predictor, sites),
            transform=facts["transform"],
            validation=facts["validation"] or {},
        )

    def coverage(self, level: float) -> float:
        """The share of the sites that lie within their intervals."""
        lower, upper = self.prediction.interval(level)
        return float(np.mean((lower <= self.observed) & (self.observed <= upper)))

    def cautions(self) -> list[str]:
        """Where leaving out one site flatters this model."""
        told = []
        if stations := self._stations():
            told.append(
                f"The {len(self.X):,} sites lie at only {stations:,} places. A site that is left "
                "out keeps its neighbours at the same place, so these scores flatter the model at "
                "a new place."
            )
        here, worse = self.scores["rmse"], []
        for kind, where in _HARDER.items():
            rmse = (self.validation.get(kind) or {}).get("rmse")
            if rmse and rmse > _FLATTERY * here:
                worse.append(f"{rmse:.4g} {where}")
        if worse:
            told.append(
                f"Leaving out one site flatters the model: its RMSE is {here:.4g} here, but "
                f"validation found {', and '.join(worse)}."
            )
        return told or [
            "These scores hold between close neighbours. They flatter the model in gaps, and "
            "between the lines or clusters of a survey."
        ]

    def rows(self) -> pl.DataFrame:
        """A row for each site: its inputs, and then its value, prediction and residual."""
        results = {
            "observed": self.observed,
            "mean": self.prediction.mean,
            "variance": self.prediction.variance,
            "observation_variance": self.prediction.observation_variance,
            "residual": self.observed - self.prediction.mean,
            "zscore": self.z,
        }
        inputs = list(map(_column, self.schema.inputs, self.X.T))
        names = labels(self.schema.names, list(results))
        return pl.DataFrame(dict(zip(names, inputs, strict=True)) | results)

    def _stations(self) -> int:
        """How many places there are, if several sites share each on average, and otherwise 0."""
        inputs = self.schema.inputs
        axes = [inputs.index(axis) for axis in self.schema.axes if axis.kind != "time"]
        places = len(np.unique(self.X[:, axes], axis=0)) if axes else 0
        return places if places > 1 and len(self.X) >= ROWS_AT_A_STATION * places else 0


def _column(column: Input, values: Floats) -> pl.Series:
    if column.kind == "label":
        return pl.Series(column.listed(values), dtype=pl.String)
    numbers = pl.Series(values, nan_to_null=True)
    if column.kind == "time":
        return (numbers * 1000).round().cast(pl.Int64).cast(pl.Datetime("us", "UTC"))
    return numbers
