"""`patchkrig publish`."""

import contextlib
from pathlib import Path

import click

from patchkrig import InputError
from patchkrig_service.commands.flags import PREFIX, setting


@click.command()
@click.argument("model")
@click.option(
    "--store",
    required=True,
    envvar=f"{PREFIX}STORE",
    show_envvar=True,
    metavar="URL",
    help="A folder, or s3://BUCKET/PREFIX.",
)
@click.option("--id", "model_id", help="The id to serve it as, if not the file's name.")
@setting("--redis", "Load the model into this Redis before it is served.", metavar="URL")
def publish(model: str, store: str, model_id: str | None, redis: str | None) -> None:
    """Add a model to a store, and make it its id's current version.

    MODEL is a model file, or a version published earlier, to go back to it. Prints the version.
    """
    from patchkrig_service.cache.shared import SharedCache
    from patchkrig_service.models.publishing import make_current, stage
    from patchkrig_service.stores import open_store

    if model_id is None:
        if not Path(model).is_file():
            raise InputError(f"There is no file {model}. To go back to a version, give --id too.")
        model_id = Path(model).stem
    cache = SharedCache(redis, timeout=5) if redis else None
    if cache:  # before the upload, so that a mistake costs no time and leaves nothing behind
        with contextlib.suppress(ConnectionError):  # warming reports it
            cache.check()
    destination = open_store(store)
    file = stage(destination, model_id, model)
    if cache:
        try:
            cache.warm(file)
        except ConnectionError as error:
            click.echo(f"Warning: Redis was not warmed. {error}", err=True)
        cache.close()
    make_current(destination, model_id, file.version)
    click.echo(f"Published {model_id} to {store}", err=True)
    click.echo(file.version)
