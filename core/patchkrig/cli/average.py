"""`patchkrig average`."""

import warnings
from pathlib import Path
from typing import Any

import click

from patchkrig.cli.options import FILE, finite, name_list, spare_sources, takes_layers


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("areas_file", metavar="AREAS", type=FILE)
@click.option("--output", "-o", type=FILE, help="A .csv, .parquet or .geojson file, not stdout.")
@click.option(
    "--threshold",
    type=float,
    callback=finite,
    help="Add the column exceedance: the probability that the average is above this.",
)
@click.option(
    "--level",
    type=click.FloatRange(0, 1, min_open=True, max_open=True),
    callback=finite,
    default=0.95,
    show_default=True,
    help="The probability between lower and upper.",
)
@click.option("--axes", metavar="X,Y", callback=name_list, help="The inputs that the areas span.")
@click.option("--at", multiple=True, metavar="NAME:VALUE", help="Hold another input at a value.")
@takes_layers("in place of the model's")
def average(
    model_file: Path,
    areas_file: Path,
    output: Path | None,
    threshold: float | None,
    level: float,
    axes: list[str] | None,
    at: tuple[str, ...],
    rasters: list[Any] | None,
    mask_area: Path | None,
) -> None:
    """Average over each area of a GeoJSON file, a shapefile, a GeoPackage or GeoParquet.

    Writes a row for each feature: its properties, its area, and the average's mean, variance and
    interval. The area is in km² for longitude and latitude, and otherwise in the inputs' units.
    AREAS may be -, for standard input.
    """
    import numpy as np
    from tqdm import tqdm

    from patchkrig.areas import read_areas
    from patchkrig.areas.files import load_areas
    from patchkrig.areas.placing import Placing
    from patchkrig.cli.gridding import load_with_layers, parse_at
    from patchkrig.exports.averages import check_output, write_averages

    output = None if str(output) == "-" else output
    spare_sources(output, model_file, areas_file)
    check_output(output)
    model = load_with_layers(model_file, rasters, mask_area, output)
    document = load_areas(areas_file)
    areas, schema = read_areas(document), model.schema
    plane = schema.plane(axes)
    held = parse_at([column for column in schema.inputs if column not in plane], at)
    with tqdm(desc="averaging", bar_format="{desc} {elapsed}", disable=None, delay=1) as bar:
        result = model.average(areas, at=held, axes=axes, tick=bar.update)

    sizes = np.full(len(areas), np.nan)
    sizes[areas.located] = [shape.size for shape in Placing.of(schema, axes, held).shapes(areas)]
    lower, upper = result.interval(level)
    columns = {"area": sizes, "mean": result.mean, "variance": result.variance}
    columns |= {"lower": lower, "upper": upper}
    if threshold is not None:
        columns["exceedance"] = result.exceedance(threshold)
    write_averages(document, areas, columns | {"outside": result.outside}, output)
    if far := int(result.outside[areas.located].sum()):
        x, y = (f"{c.name!r} from {c.spell(c.low)} to {c.spell(c.high)}" for c in plane)
        told = f"{far:,} of {len(areas):,} areas reach far from all data, as 'outside' marks. "
        warnings.warn(f"{told}The data have {x} and {y}.", stacklevel=2)
