"""`patchkrig evaluate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, reads_limits, reads_table, spare_sources

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("test", type=FILE)
@click.option("--target", metavar="COLUMN", help="The observed column, if not named as in the fit.")
@reads_limits
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", type=FILE, help="Draw the diagnostics in a .png, .svg or .pdf file.")
@reads_table
def evaluate(
    model_file: Path,
    test: Path,
    target: str | None,
    censored: str | None,
    as_json: bool,
    plot: Path | None,
    reading: "ReadOptions",
) -> None:
    """Score a model on held-out observations.

    Prints rmse, mae, crps, nlpd, and the interval_score and coverage of 95% intervals.
    """
    import patchkrig
    from patchkrig.cli.report import aligned, strict_json
    from patchkrig.exports.plots import draw_evaluation, figure_at
    from patchkrig.inputs.observations import with_every_size
    from patchkrig.process.outcomes import Outcomes
    from patchkrig.scores import scores
    from patchkrig.tables import open_for, read_observed

    spare_sources(plot, model_file, test)
    model = patchkrig.load(model_file)
    schema = model.schema
    fitted_with = model._file.description.get("options", {})
    target, censored = target or schema.target, censored or fitted_with.get("censored")
    with figure_at(plot) if plot else nullcontext() as figure:
        with open_for(schema, test, reading, target) as table:
            observed = read_observed(schema, table, target, censored=censored)
        with table.naming_rows(observed.places):
            X, y = with_every_size(schema, observed.X, fitted_with.get("size")), observed.y
            prediction = model.predict(X)
            if model.summary()["transform"] != "sqrt":  # which can score a value below 0
                prediction._distribution.refuse_impossible(y, target)
            if observed.censored is not None and model.summary()["likelihood"] != "normal":
                raise patchkrig.InputError("a model of counts cannot be scored on limits")
        result = {**scores(prediction, y, censored=observed.censored), "points": len(y)}
        if figure is not None:
            sides = 0 * y if observed.censored is None else observed.censored
            outcomes = Outcomes(prediction._distribution, y, sides)
            draw_evaluation(figure, schema, X, outcomes, prediction, result["rmse"])
    text = [(name, f"{v:,}" if name == "points" else f"{v:.6g}") for name, v in result.items()]
    click.echo(strict_json(result) if as_json else aligned(text))
