"""How well a model predicts each of its own sites from the others."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import polars as pl

from patchkrig.arrays import Floats
from patchkrig.exports.diagnosis_plot import ROWS_AT_A_STATION, draw_diagnosis
from patchkrig.exports.figures import new_figure
from patchkrig.exports.report import HELD_OUT
from patchkrig.exports.text import Report, figure
from patchkrig.exports.variogram import Variogram, variogram
from patchkrig.inputs import Input, Schema
from patchkrig.inputs.schema import labels
from patchkrig.prediction import Prediction, of_target
from patchkrig.process.outcomes import Outcomes
from patchkrig.scores import coverage, scores, standardised_residuals

if TYPE_CHECKING:
    from patchkrig.model import Model

_LEVELS = (0.5, 0.8, 0.9, 0.95, 0.99)
_SCORES = ("rmse", "mae", "crps", "nlpd", "coverage")
_FLATTERY = 1.15  # a validation's RMSE is remarked on from this many times that of one site out
_HARDER = {
    "stations": "at stations that were held out whole",
    "cells": "in gaps",
    "forecast": "beyond the end of the data",
}


@dataclass(frozen=True, repr=False)
class Diagnosis:
    """Each site beside its leave-one-out prediction, and the variogram. It prints as tables."""

    schema: Schema
    X: Floats
    outcomes: Outcomes
    prediction: Prediction  # of the site's own value, with its known error and its replicates
    z: Floats  # the standardised residuals of g; for a count or a limit, its quantile residual
    scores: dict[str, float]
    variogram: Variogram
    scale: str | None  # the transform or the link
    validation: dict[str, Any]

    @classmethod
    def of(cls, model: "Model") -> Self:
        """Diagnose a model whose file keeps its observations."""
        predictor, facts = model._predictor, model.summary()
        sites, g = predictor.observed(), predictor.left_out()
        assert g.variance is not None and g.observation_variance is not None
        error = g.observation_variance - g.variance + predictor.known_variance(sites)
        error, outcomes = np.maximum(error, predictor.parameters.floor), predictor.outcomes(sites)
        total = g.variance + error / np.where(outcomes.is_exact, sites.count, 1)
        # Counts and limits were merged with their like, so each row is scored.
        repeats = np.where(outcomes.is_exact, 1, sites.count).astype(np.int64)
        rows = np.arange(len(total)).repeat(repeats)
        outcomes, mean, total = outcomes[rows], g.mean[rows], total[rows]
        g = Prediction(mean, g.variance[rows], total, g.outside[rows])
        prediction = of_target(g, outcomes.distribution)
        return cls(
            schema=model.schema,
            X=sites.X[rows],
            outcomes=outcomes,
            prediction=prediction,
            z=standardised_residuals(prediction, outcomes),
            scores=scores(prediction, outcomes.target, censored=outcomes.censored),
            variogram=variogram(predictor, sites),
            scale=facts["transform"] or getattr(predictor.distribution, "link", None),
            validation=facts["validation"] or {},
        )

    @property
    def observed(self) -> Floats:
        return self.outcomes.target

    def coverage(self, level: float) -> float:
        """The share of the sites within their intervals. A count on a bound is partly within."""
        return coverage(self.z, self.outcomes.distribution, level)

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

    def plot(self) -> Any:
        """A matplotlib Figure of the residuals, the coverage and the variogram."""
        with new_figure() as picture:
            draw_diagnosis(picture, self)
        return picture

    def report(self) -> Report:
        """The scores, the coverage at each level, the variogram, and the cautions."""
        z, variogram = self.z, self.variogram
        held_out = {"each site in turn": self.scores | {"points": len(z)}}
        held_out |= {
            f"validation: {HELD_OUT.get(kind, kind)}": part
            for kind, part in self.validation.items()
            if part
        }
        scores = [
            (name, *(figure(part[score]) for score in _SCORES), f"{part['points']:,}")
            for name, part in held_out.items()
        ]
        residuals = (f"{z.mean():z.3f}", f"{z.std():.3f}", f"{(abs(z) > 3).mean():.2%}")
        columns = variogram.distance, variogram.empirical, variogram.model, variogram.pairs
        tables: list[list[tuple[str, ...]]] = [
            [("left out", *_SCORES, "points"), *scores],
            [("standardised residuals", "mean", "sd", "beyond ±3"), ("", *residuals)],
            [
                ("interval level", *(f"{level:.0%}" for level in _LEVELS)),
                ("coverage", *(f"{self.coverage(level):.1%}" for level in _LEVELS)),
            ],
            [
                (f"variogram at a distance, in {variogram.unit}", "data", "model", "pairs"),
                *(
                    (*map(figure, values), f"{pairs:,}")
                    for *values, pairs in zip(*columns, strict=True)
                ),
            ],
        ]
        return Report.of([table for table in tables if len(table) > 1], self.cautions())

    def __repr__(self) -> str:
        return str(self.report())

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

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
