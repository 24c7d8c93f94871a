"""`patchkrig fit`."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from patchkrig.cli.options import (
    FILE,
    name_list,
    number_or_name,
    raster_files,
    reads_table,
    spare_sources,
    takes_layers,
)
from patchkrig.cli.printing import with_flags
from patchkrig.keywords import CHOICES
from patchkrig.numerics.families import FAMILY_NAMES

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions

Command = Callable[..., None]


def _choice(flag: str, help: str) -> Callable[[Command], Command]:
    names = [name for name in CHOICES[flag.removeprefix("--")] if name]
    return click.option(flag, type=click.Choice(names), help=help)


def _names(flag: str, metavar: str, help: str) -> Callable[[Command], Command]:
    return click.option(flag, metavar=metavar, callback=name_list, help=help)


def _number_or_auto(ctx: click.Context, param: click.Parameter, text: str | None) -> Any:
    return text if text in (None, "auto") else click.FLOAT(text, param, ctx)


@click.command()
@click.argument("train", type=FILE)
@click.option(
    "--target",
    "targets",
    multiple=True,
    metavar="COLUMN",
    help="What to predict. Only a raster of one band or variable needs none.",
)
@_names(
    "--inputs",
    "A,B",
    "The inputs. By default, every other column of numbers or times, "
    "or in a GIS file the coordinates and times.",
)
@click.option("--output", "-o", required=True, type=FILE, help="The model file to write.")
@_names("--geographic", "LON,LAT", "Longitude and latitude in degrees, to fit on the sphere.")
@_names(
    "--covariates",
    "auto|A,B",
    "Columns of numbers or labels that have effects of their own, and do not measure distance. "
    "auto takes all but the ids, the coordinates and the times.",
)
@_names("--categories", "A,B", "Covariates whose numbers are labels.")
@_choice("--effects", "The covariates' form. By default linear, or auto with --covariates auto.")
@takes_layers("which the model keeps")
@click.option(
    "--crs",
    metavar="CODE",
    help="The coordinates' reference system, as EPSG:32633. By default, the file's.",
)
@click.option(
    "--measurement-sd",
    metavar="COLUMN",
    callback=number_or_name,
    help="Each row's known error, or one number.",
)
@_choice("--transform", "Fit the target's logarithm or square root.")
@_choice("--likelihood", "poisson for counts; binomial for successes among trials, or yes and no.")
@click.option(
    "--exposure",
    metavar="COLUMN",
    callback=number_or_name,
    help="Each count's area, time or population, or one number.",
)
@click.option(
    "--trials",
    metavar="COLUMN",
    callback=number_or_name,
    help="Each count's trials, or one number. By default, 1.",
)
@click.option(
    "--censored",
    metavar="COLUMN",
    help="true or -1 where the value lies below the one given, and 1 where above. "
    "A target written as <0.6 or >100 needs none.",
)
@click.option(
    "--robust",
    is_flag=True,
    default=None,
    help="Let rows that their neighbours contradict count for little.",
)
@_choice("--trend", "The mean function.")
@click.option(
    "--kernel",
    metavar="KERNEL",
    help=f"auto, {', '.join(FAMILY_NAMES)}, or an object such as "
    "'Matern(nu=0.5, variance=10, lengthscale=1)'.",
)
@click.option(
    "--seasons", metavar="PERIODS", help="auto, none, or periods such as day,year or 12.5."
)
@_choice("--layout", "How the data were collected. By default, it is guessed.")
@click.option("--noise", type=float, help="A noise variance to hold fixed; 0 interpolates.")
@click.option("--optimize/--no-optimize", default=None, help="Learn the kernel, or take it as is.")
@_choice("--anisotropy", "How length scales vary with direction.")
@click.option("--local-kernels", is_flag=True, default=None, help="Learn a kernel per region.")
@click.option(
    "--local-variance/--no-local-variance",
    default=None,
    help="Let the bands follow the local roughness. By default, where that helps.",
)
@reads_table
@click.option("--seed", type=int, help="The seed of every random choice.")
@click.option("--workers", type=int, help="Cores to use. By default, all.")
@click.option("--scheduler", metavar="ADDRESS", help="Fit on this Dask cluster.")
@click.option("--progress/--no-progress", default=None, help="Bars. By default, on a terminal.")
@_choice("--prior", "How regions are tied together.")
@click.option(
    "--blend",
    metavar="SHARE",
    callback=_number_or_auto,
    help="The strip in which regions are blended, as a share of their radius; 0 for none.",
)
@_choice("--precision", "Whether the factors may be stored in single precision.")
@click.option("--region-size", type=int, help="The most sites in a region.")
@click.option("--stitches", type=int, help="Stitches per boundary; 0 leaves regions independent.")
@click.option(
    "--stitch-budget", type=float, help="Mean stitches per region, in place of --stitches."
)
@_choice("--placement", "Where stitches lie on a boundary.")
@click.option("--layers", type=int, help="Layers of stitches.")
@click.option("--halo", type=int, help="Foreign observations that a region also sees.")
@_choice("--solver", "The linear solver.")
def fit(
    train: Path,
    targets: tuple[str, ...],
    inputs: list[str] | None,
    output: Path,
    mask_area: Path | None,
    reading: "ReadOptions",
    **flags: Any,
) -> None:
    """Fit a model to a table of observations.

    \b
    From two coordinates:
      patchkrig fit soil.csv --target zinc --inputs x,y -o zinc.pkrig
    From every column, with rasters of the covariates for its maps:
      patchkrig fit soil.csv --target zinc --covariates auto \\
        --raster ground.tif -o zinc.pkrig
    Cases among those tested, on the sphere:
      patchkrig fit survey.csv --target cases --geographic lon,lat \\
        --likelihood binomial --trials tested -o cases.pkrig

    TRAIN is delimited text, GSLIB, Parquet, Excel, JSON, GeoJSON, a shapefile, a GeoPackage,
    a GeoTIFF or NetCDF. A setting that is not given is chosen from the data.
    """
    import patchkrig
    from patchkrig.system.atomic import check_writable
    from patchkrig.tables import ONE_TARGET, read_training

    if len(targets) > 1:
        raise patchkrig.InputError(ONE_TARGET)
    keywords = _keywords(flags | {"mask": mask_area})
    spare_sources(output, train, *raster_files(flags["rasters"]), *filter(None, [mask_area]))
    check_writable(output)
    training = read_training(train, reading, next(iter(targets), None), inputs, keywords, _announce)
    keywords |= training.keywords
    with training.table.naming_rows(training.places):
        model = patchkrig.fit(training.X, training.y, output=output, **keywords)
        click.echo(model.report())
    click.echo(f"Wrote {click.format_filename(output)}", err=True)


def _announce(line: str) -> None:
    click.echo(with_flags(line), err=True)


def _keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given, as keywords of `patchkrig.fit`."""
    from patchkrig.cli.kernel import parse_kernel, parse_seasons

    keywords = {name: value for name, value in flags.items() if value is not None}
    keywords.setdefault("progress", sys.stderr.isatty())
    if "kernel" in keywords:
        keywords["kernel"] = parse_kernel(keywords["kernel"])
    if "seasons" in keywords:
        keywords["seasons"] = parse_seasons(keywords["seasons"])
    return keywords
