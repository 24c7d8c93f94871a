"""`patchkrig evaluate`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, reads_table, spare_sources

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("test", type=FILE)
@click.option("--target", metavar="COLUMN", help="The observed column, if not named as in the fit.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--plot", type=FILE, help="Draw the diagnostics in a .png, .svg or .pdf file.")
@reads_table
def evaluate(
    model_file: Path,
    test: Path,
    target: str | None,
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
    from patchkrig.inputs.columns import refuse
    from patchkrig.scores import scores
    from patchkrig.tables import open_for, read_observed

    spare_sources(plot, model_file, test)
    model = patchkrig.load(model_file)
    schema = model.schema
    target = target or schema.target
    with figure_at(plot) if plot else nullcontext() as figure:
        with open_for(schema, test, reading, target) as table:
            observed = read_observed(schema, table, target)
        X, y = observed.X, observed.y
        with table.naming_rows(observed.places):
            if model.summary()["transform"] == "log":
                refuse(y <= 0, y, target, "a model of its logarithm needs a target above 0")
            prediction = model.predict(X)
        result = {**scores(prediction, y), "points": len(y)}
        if figure is not None:
            draw_evaluation(figure, schema, X, y, prediction, result)
    text = [(name, f"{v:,}" if name == "points" else f"{v:.6g}") for name, v in result.items()]
    click.echo(strict_json(result) if as_json else aligned(text))
