"""`patchkrig grid`."""

from pathlib import Path

import click

from patchkrig.cli.gridding import GridFlags, is_picture, lays_out_grid, write_bands
from patchkrig.cli.options import FILE, asks_outputs
from patchkrig.outputs import Outputs


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--output", "-o", required=True, type=FILE, help="A .tif, .nc, .csv or .png file.")
@asks_outputs("mean,sd", None)
@lays_out_grid
def grid(model_file: Path, output: Path, outputs: Outputs, grid_flags: GridFlags) -> None:
    """Map the mean and the standard deviation, or other outputs.

    The output's extension chooses GeoTIFF, CF NetCDF, CSV or a PNG picture. The picture of a model
    of one input is its curve.
    """
    from patchkrig.exports.bands import predicted_bands
    from patchkrig.exports.figures import figure_at
    from patchkrig.exports.pictures import draw_curve

    model, layout = grid_flags.load(model_file, output)
    if is_picture(output) and layout.is_curve(model):
        with figure_at(output) as figure:
            draw_curve(figure, model, layout, outputs)
        click.echo(f"Wrote the curve to {click.format_filename(output)}", err=True)
    else:
        cells = layout.grid(model, is_picture(output))
        write_bands(cells, predicted_bands(cells, outputs), output)
