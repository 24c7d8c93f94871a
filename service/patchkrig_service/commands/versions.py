"""`patchkrig versions`."""

from typing import TYPE_CHECKING

import click

from patchkrig import InputError

if TYPE_CHECKING:
    from patchkrig_service.models.history import Version

_ROW = "{:1} {:12}  {:20}  {:>11}  {:>10}  {:>10}  {}"


@click.command()
@click.argument("store")
@click.argument("model_id", metavar="ID")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, as the HTTP route does.")
def versions(store: str, model_id: str, as_json: bool) -> None:
    """List the versions of a model in a store, the newest first.

    STORE is a folder or s3://BUCKET/PREFIX. A star marks the current version, and rmse is the error
    on scattered training rows that were held out. To go back to a version, run
    `patchkrig publish VERSION --store STORE --id ID`.
    """
    from patchkrig_service.models.history import read_history
    from patchkrig_service.stores import names, open_store

    if not names.is_id(model_id):
        raise InputError(f"{model_id!r} cannot be an id, which is {names.ID_RULE}.")
    source = open_store(store)
    history = read_history(source, model_id)
    if not history.versions:
        ids = ", ".join(names.ids_among(source.list())) or "none"
        raise InputError(f"{store} holds no version of '{model_id}'. Its ids are: {ids}.")
    if as_json:
        click.echo(history.model_dump_json(indent=2))
    else:
        click.echo(_ROW.format("", "version", "published", "rows", "MB", "rmse", "").rstrip())
        for version in history.versions:
            click.echo(_row(version))
    if not any(version.current for version in history.versions):
        click.echo("Warning: none of these is current. Publish one to have it served.", err=True)


def _row(version: "Version") -> str:
    rmse = ((version.validation or {}).get("scattered") or {}).get("rmse")
    return _ROW.format(
        "*" if version.current else "",
        version.version or "-",
        f"{version.published:%Y-%m-%dT%H:%M:%SZ}",
        "-" if version.rows is None else f"{version.rows:,}",
        f"{version.bytes / 2**20:,.1f}",
        "-" if rmse is None else f"{rmse:.4g}",
        version.fault or "",
    ).rstrip()
