"""`patchkrig average`."""

import warnings
from pathlib import Path
from typing import Any

import click

from patchkrig.cli.gridding import AT_HELP, load_with_layers, parse_at
from patchkrig.cli.options import (
    FILE,
    name_list,
    spare_sources,
    takes_layers,
    takes_level,
    takes_threshold,
)


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("areas_file", metavar="AREAS", type=FILE)
@click.option("--output", "-o", type=FILE, help="A .csv, .parquet or .geojson file, not stdout.")
@takes_threshold
@takes_level
@click.option("--axes", metavar="X,Y", callback=name_list, help="The inputs that the areas span.")
@click.option("--at", multiple=True, metavar="NAME:VALUE", help=AT_HELP)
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
    from patchkrig.exports.averages import check_output, write_averages
    from patchkrig.exports.grid import slices_of
    from patchkrig.exports.layout import given_values
    from patchkrig.outputs import Outputs

    output = None if str(output) == "-" else output
    spare_sources(output, model_file, areas_file)
    check_output(output)
    model = load_with_layers(model_file, rasters, mask_area, output)
    document = load_areas(areas_file)
    areas, schema = read_areas(document), model.schema
    plane = schema.plane(axes)
    others = [column for column in schema.inputs if column not in plane]
    held = given_values(others, parse_at(others, at))
    slices = slices_of(held)
    outputs = Outputs(["mean", "variance", "lower", "upper"], level, threshold=threshold)
    with tqdm(desc="averaging", bar_format="{desc} {elapsed}", disable=None, delay=1) as bar:
        results = [model.average(areas, at=each, axes=axes, tick=bar.update) for each in slices]

    sizes, placing = np.full(len(areas), np.nan), Placing.of(schema, axes, slices[0])
    sizes[areas.located] = [shape.size for shape in placing.shapes(areas)]
    stepping = [column for column in others if len(held.get(column.name, ())) > 1]
    steps = {c.name: c.listed(np.array([each[c.name] for each in slices])) for c in stepping}
    parts = [{"area": sizes, **outputs.of(p), "outside": p.outside} for p in results]
    write_averages(document, areas, steps, parts, output)
    if far := int(np.any([p.outside[areas.located] for p in results], axis=0).sum()):
        x, y = (f"{c.name!r} from {c.spell(c.low)} to {c.spell(c.high)}" for c in plane)
        told = f"{far:,} of {len(areas):,} areas reach far from all data, as 'outside' marks. "
        warnings.warn(f"{told}The data have {x} and {y}.", stacklevel=2)
