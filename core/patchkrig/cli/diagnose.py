"""`patchkrig diagnose`."""

from contextlib import nullcontext
from pathlib import Path

import click

from patchkrig.cli.options import FILE, spare_sources


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--plot", type=FILE, help="Draw the diagnostics in a .png, .svg or .pdf file.")
@click.option("--output", "-o", type=FILE, help="Write a row for each site, as .csv or .parquet.")
def diagnose(model_file: Path, plot: Path | None, output: Path | None) -> None:
    """Check a model against its own data.

    Predicts each site from all the others. Prints the scores, the coverage at each level, and the
    data's variogram beside the model's.
    """
    import patchkrig
    from patchkrig.exports.diagnosis_plot import draw_diagnosis
    from patchkrig.exports.figures import figure_at
    from patchkrig.exports.rows import write_rows

    spare_sources(output, model_file)
    spare_sources(plot, model_file)
    to_stdout = str(output) == "-"
    with figure_at(plot) if plot else nullcontext() as figure:
        diagnosis = patchkrig.load(model_file).diagnose()
        if output is not None:
            write_rows([diagnosis.rows()], None if to_stdout else output)
        if figure is not None:
            draw_diagnosis(figure, diagnosis)
    click.echo(diagnosis.report(), err=to_stdout)
