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
    from patchkrig.cli.printing import strict_json
    from patchkrig.exports.evaluation import Evaluation
    from patchkrig.exports.figures import figure_at
    from patchkrig.exports.text import aligned

    spare_sources(plot, model_file, test)
    model = patchkrig.load(model_file)
    with figure_at(plot) if plot else nullcontext() as figure:
        evaluation = Evaluation.of_table(model, test, reading, target, censored)
        if figure is not None:
            evaluation.draw(figure)
    result = evaluation.scores
    text = [(name, f"{v:,}" if name == "points" else f"{v:.6g}") for name, v in result.items()]
    click.echo(strict_json(result) if as_json else aligned(text))
