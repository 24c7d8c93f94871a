"""`patchkrig update`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, reads_table, spare_sources

if TYPE_CHECKING:
    from patchkrig.tables import ReadOptions


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.argument("new", type=FILE)
@click.option("--output", "-o", required=True, type=FILE, help="The new model file to write.")
@click.option("--target", metavar="COLUMN", help="The observed column, if not named as in the fit.")
@click.option(
    "--measurement-sd",
    metavar="COLUMN",
    help="Each new row's known error, or one number. By default, as in the fit.",
)
@reads_table
def update(
    model_file: Path,
    new: Path,
    output: Path,
    target: str | None,
    measurement_sd: str | None,
    reading: "ReadOptions",
) -> None:
    """Add observations to a model, without learning again.

    NEW is a table of the new rows alone. MODEL is left as it is.
    """
    import patchkrig
    from patchkrig.cli.report import describe
    from patchkrig.system.atomic import check_writable
    from patchkrig.tables import open_for, read_observed

    spare_sources(output, model_file, new)
    check_writable(output)
    model = patchkrig.load(model_file)
    schema, target = model.schema, target or model.schema.target
    errors = None if measurement_sd is None else _number_or_name(measurement_sd)
    fitted_with = model._file.description.get("options", {}).get("measurement_sd")
    wanted = fitted_with if errors is None else errors
    column = wanted if isinstance(wanted, str) else None

    with open_for(schema, new, reading, target) as table:
        rows = read_observed(schema, table, target, column)
    with table.naming_rows(rows.places):
        newer = model.update(rows.X, rows.y, measurement_sd=rows.sd if column else errors)
    newer.save(output)
    click.echo(describe(newer))
    if newer.summary()["validation"]:
        click.echo("The validation scores are those of the earlier fit.")
    click.echo(f"Added {len(rows.y):,} rows, and wrote {click.format_filename(output)}", err=True)


def _number_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
