"""`patchkrig simulate`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import click

from patchkrig.cli.gridding import GridFlags, lays_out_grid, write_bands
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
    from patchkrig.exports.grid import Bands, Strip
    from patchkrig.joint.limits import check_draws

    grid = grid_flags.grid(model_file, output)
    model = grid.model
    check_draws(grid.x.cells * grid.y.cells, draws, seed)

    def strips() -> Iterator[Strip]:
        points = grid.points()
        values = model.sample(points, draws, seed, band)
        values[grid.empty(model.predict(points, variance=False))] = float("nan")
        maps = values.T.reshape(draws, grid.y.cells, grid.x.cells)
        for rows in grid.strips():
            yield rows, maps[:, rows]

    kind = "latent" if band == "latent" else "observed"
    names = [f"draw_{number}" for number in range(1, draws + 1)]
    description = f"conditional draw of the {kind} {model.schema.target}, with the seed {seed}"
    write_bands(grid, Bands(names, [description] * draws, strips(), dimension="draw"), output)
