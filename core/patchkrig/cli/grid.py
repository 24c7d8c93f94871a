"""`patchkrig grid`."""

from pathlib import Path

import click

from patchkrig.cli.gridding import GridFlags, lays_out_grid, write_bands
from patchkrig.cli.options import FILE, finite


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--output", "-o", required=True, type=FILE, help="A .tif, .nc, .csv or .png file.")
@click.option(
    "--threshold",
    type=float,
    callback=finite,
    help="Add the band exceedance: the probability that an observation is above this. "
    "For counts, that the rate or the probability is.",
)
@lays_out_grid
def grid(model_file: Path, output: Path, threshold: float | None, grid_flags: GridFlags) -> None:
    """Map the mean and the standard deviation.

    The output's extension chooses GeoTIFF, CF NetCDF, CSV or a PNG picture.
    """
    from patchkrig.exports.grid import predicted_bands

    cells = grid_flags.grid(model_file, output)
    write_bands(cells, predicted_bands(cells, threshold), output)
