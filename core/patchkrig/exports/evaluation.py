"""How well a model predicts observations that it has not seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

from patchkrig.arrays import Floats
from patchkrig.errors import InputError
from patchkrig.exports.plots import draw_evaluation
from patchkrig.inputs import Schema
from patchkrig.inputs.names import fold
from patchkrig.inputs.observations import with_every_size
from patchkrig.inputs.target import joined_sides, per_row, read_sides, read_target
from patchkrig.prediction import Prediction
from patchkrig.process.outcomes import Outcomes
from patchkrig.scores import scores
from patchkrig.tables import ReadOptions, open_for, read_observed

if TYPE_CHECKING:
    from patchkrig.model import Model


@dataclass(frozen=True)
class Evaluation:
    schema: Schema
    X: Floats
    outcomes: Outcomes
    prediction: Prediction
    scores: dict[str, float]

    @classmethod
    def of_table(
        cls, model: "Model", source: Any, reading: ReadOptions, target: str | None, censored: Any
    ) -> Self:
        """The columns of the target and of its limits are by default those of the fit."""
        if not isinstance(censored, str | None):
            raise InputError("without y, censored names a column of the table")
        schema, censored = model.schema, censored or model._fitted_with.get("censored")
        with open_for(schema, source, reading, target or schema.target) as table:
            rows = read_observed(schema, table, target or schema.target, censored=censored)
        with table.naming_rows(rows.places):
            return cls._of(model, rows.X, rows.y, rows.censored, target or schema.target)

    @classmethod
    def of_arrays(cls, model: "Model", X: Any, y: Any, censored: Any) -> Self:
        """The column of the limits is by default that of the fit, if X has it."""
        if not len(points := model._matrix(X)):
            raise InputError("X has no rows to score")
        names = X if isinstance(X, Mapping) else getattr(X, "columns", ())
        if censored is None and (fitted := model._fitted_with.get("censored")):
            censored = next((X[name] for name in names if fold(str(name)) == fold(fitted)), None)
        elif isinstance(censored, str):
            raise InputError("with y, censored is an array")
        rows = len(points)
        target, observed, marked = read_target(y, rows)
        sides = None if censored is None else read_sides(*per_row(censored, "censored", {}, rows))
        return cls._of(model, points, observed, joined_sides(marked, sides), target)

    @classmethod
    def _of(cls, model: "Model", X: Floats, y: Floats, sides: Floats | None, target: str) -> Self:
        facts, X = model.summary(), with_every_size(model.schema, X, model._fitted_with.get("size"))
        prediction = model.predict(X)
        if facts["transform"] != "sqrt":  # which can score a value below 0
            prediction._distribution.refuse_impossible(y, target)
        if sides is not None and facts["likelihood"] != "normal":
            raise InputError("a model of counts cannot be scored on limits")
        outcomes = Outcomes(prediction._distribution, y, 0 * y if sides is None else sides)
        found = {**scores(prediction, y, censored=sides), "points": len(y)}
        return cls(model.schema, X, outcomes, prediction, found)

    def draw(self, figure: Any) -> None:
        rmse = self.scores["rmse"]
        draw_evaluation(figure, self.schema, self.X, self.outcomes, self.prediction, rmse)
