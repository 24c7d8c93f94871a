"""`patchkrig info`."""

from pathlib import Path

import click

from patchkrig.cli.options import FILE


@click.command()
@click.argument("model_file", metavar="MODEL", type=FILE)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def info(model_file: Path, as_json: bool) -> None:
    """Describe a model and its validation scores."""
    import patchkrig
    from patchkrig.cli.printing import strict_json

    model = patchkrig.load(model_file)
    click.echo(strict_json(model.summary()) if as_json else model.report())
