"""`patchkrig update`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from patchkrig.cli.options import FILE, number_or_name, reads_limits, reads_table, spare_sources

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
    callback=number_or_name,
    help="Each new row's known error, or one number. By default, as in the fit.",
)
@reads_limits
@reads_table
def update(
    model_file: Path,
    new: Path,
    output: Path,
    target: str | None,
    measurement_sd: float | str | None,
    censored: str | None,
    reading: "ReadOptions",
) -> None:
    """Add observations to a model, without learning again.

    NEW is a table of the new rows alone. MODEL is left as it is.
    """
    import patchkrig
    from patchkrig.system.atomic import check_writable
    from patchkrig.tables import open_for, read_observed

    spare_sources(output, model_file, new)
    check_writable(output)
    model = patchkrig.load(model_file)
    schema, target = model.schema, target or model.schema.target
    fitted_with = model._fitted_with
    wanted = fitted_with.get("measurement_sd") if measurement_sd is None else measurement_sd
    column = wanted if isinstance(wanted, str) else None

    with open_for(schema, new, reading, target) as table:
        rows = read_observed(schema, table, target, column, censored or fitted_with.get("censored"))
    with table.naming_rows(rows.places):
        errors = rows.sd if column else measurement_sd
        newer = model.update(rows.X, rows.y, measurement_sd=errors, censored=rows.censored)
    newer.save(output)
    click.echo(newer.report())
    if newer.summary()["validation"]:
        click.echo("The validation scores are those of the earlier fit.")
    click.echo(f"Added {len(rows.y):,} rows, and wrote {click.format_filename(output)}", err=True)
