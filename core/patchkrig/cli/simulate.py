"""`patchkrig simulate`."""

from pathlib import Path
from typing import Literal

import click

from patchkrig.cli.gridding import GridFlags, is_picture, lays_out_grid, write_bands
from patchkrig.cli.options import FILE


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--output", "-o", required=True, type=FILE, help="A .tif, .nc, .csv or .png file.")
@click.option("--draws", type=int, default=100, show_default=True, help="How many maps to draw.")
@click.option("--seed", type=int, default=0, show_default=True, help="Fixes the random numbers.")
@click.option(
    "--band",
    type=click.Choice(["latent", "observation"]),
    default="latent",
    show_default=True,
    help="Whether to draw the function without noise, or new observations.",
)
@lays_out_grid
def simulate(
    model_file: Path,
    output: Path,
    draws: int,
    seed: int,
    band: Literal["latent", "observation"],
    grid_flags: GridFlags,
) -> None:
    """Draw maps of what the field might really look like.

    Each draw is a band of a GeoTIFF, or a step along the dimension 'draw' in NetCDF. A PNG picture
    shows the first six.
    """
    from patchkrig.exports.bands import drawn_bands

    model, layout = grid_flags.load(model_file, output)
    grid = layout.grid(model, is_picture(output))
    write_bands(grid, drawn_bands(grid, draws, seed, band), output)
