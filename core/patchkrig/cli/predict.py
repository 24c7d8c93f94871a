"""`patchkrig predict`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, asks_outputs, reads_table, spare_sources
from patchkrig.outputs import Outputs

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("points", type=FILE)
@click.option("--output", "-o", type=FILE, help="A .csv, .csv.gz or .parquet file, not stdout.")
@asks_outputs("mean,variance,observation_variance,lower,upper", "observation")
@reads_table
def predict(
    model_file: Path,
    points: Path,
    output: Path | None,
    outputs: Outputs,
    reading: "ReadOptions",
) -> None:
    """Predict at each row of a table.

    Writes the columns given, then the results. POINTS may be of any length; - is standard input.
    """
    import patchkrig
    from patchkrig.cli.printing import progress
    from patchkrig.exports.predictions import predicted_rows
    from patchkrig.exports.rows import is_parquet, write_rows
    from patchkrig.tables import open_for

    output = None if str(output) == "-" else output
    spare_sources(output, model_file, points)
    model = patchkrig.load(model_file)
    with open_for(model.schema, points, reading) as table:
        frames = predicted_rows(model, table, outputs, typed=is_parquet(output))
        if output is not None or not sys.stdout.isatty():
            frames = progress(frames, len)
        write_rows(frames, output)
