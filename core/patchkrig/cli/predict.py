"""`patchkrig predict`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from patchkrig.cli.options import FILE, finite, name_list, reads_table, spare_sources

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("points", type=FILE)
@click.option("--output", "-o", type=FILE, help="A .csv, .csv.gz or .parquet file, not stdout.")
@click.option(
    "--outputs",
    metavar="A,B",
    default="mean,variance,observation_variance,lower,upper",
    callback=name_list,
    help="Among mean, variance, observation_variance, lower, upper and outside. "
    "By default, all but the last.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    default=0.95,
    show_default=True,
    help="The probability between lower and upper.",
)
@click.option(
    "--band",
    type=click.Choice(["observation", "latent"]),
    default="observation",
    show_default=True,
    help="Whether the interval and the exceedance are those of a new observation, "
    "or of the function without noise.",
)
@click.option(
    "--threshold",
    type=float,
    callback=finite,
    help="Add the column exceedance: the probability that the value is above this.",
)
@reads_table
def predict(
    model_file: Path,
    points: Path,
    output: Path | None,
    outputs: list[str],
    level: float,
    band: Literal["observation", "latent"],
    threshold: float | None,
    reading: "ReadOptions",
) -> None:
    """Predict at each row of a table.

    Writes the columns given, then the results. POINTS may be of any length; - is standard input.
    """
    import patchkrig
    from patchkrig.cli.report import progress
    from patchkrig.exports.predictions import Outputs, predicted_rows
    from patchkrig.exports.rows import is_parquet, write_rows
    from patchkrig.tables import open_for

    wanted = Outputs(outputs, level, band, threshold)
    output = None if str(output) == "-" else output
    spare_sources(output, model_file, points)
    model = patchkrig.load(model_file)
    with open_for(model.schema, points, reading) as table:
        frames = predicted_rows(model, table, wanted, typed=is_parquet(output))
        if output is not None or not sys.stdout.isatty():
            frames = progress(frames, len)
        write_rows(frames, output)
