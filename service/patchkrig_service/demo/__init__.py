"""`patchkrig demo`: fit three small models, and serve them."""

import sys
import tempfile
from contextlib import nullcontext
from pathlib import Path

import click

from patchkrig_service.runtime.settings import Settings


@click.command()
@click.argument("folder", required=False, type=click.Path(file_okay=False, path_type=Path))
@click.option("--serve/--no-serve", default=True, help="With --no-serve, only fit into FOLDER.")
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=Settings.port,
    show_default=True,
    envvar="PATCHKRIG_PORT",
    help="The port to serve on. 0 picks a free one.",
)
def demo(folder: Path | None, serve: bool, port: int) -> None:
    """Fit real terrain, simulated temperatures over it and an hourly series, and serve them.

    The models go into a temporary folder, or into FOLDER, where they are kept for the next run.
    """
    if folder is None and not serve:
        raise click.UsageError("--no-serve needs a FOLDER to keep the models in.")
    place = nullcontext(str(folder)) if folder else tempfile.TemporaryDirectory(prefix="patchkrig-")
    with place as store:
        _fit_missing(Path(store))
        if serve:
            from patchkrig_service.server import launch

            # The samples are public, but a folder of the user's may hold other models too.
            settings = Settings(
                store=store, port=port, log_level="warning", show_observations=folder is None
            )
            launch.serve(settings, announce=_announce)


def _fit_missing(folder: Path) -> None:
    import patchkrig
    from patchkrig_service.demo.samples import demand, temperature, terrain

    folder.mkdir(parents=True, exist_ok=True)
    for name, sample in {"terrain": terrain, "temperature": temperature, "demand": demand}.items():
        path = folder / f"{name}.pkrig"
        if path.exists():
            click.echo(f"Keeping {path}", err=True)
            continue
        X, y, options = sample()
        click.echo(f"Fitting {name} on {len(y):,} observations", err=True)
        patchkrig.fit(X, y, **options, output=path, progress=sys.stderr.isatty())


def _announce(url: str) -> None:
    click.echo(
        f"\nOpen {url}/?model=terrain in a browser, or ask for a prediction:\n\n"
        f"  curl {url}/v1/models/terrain/predict -H 'Content-Type: application/json' "
        """-d '{"points": [[-84.3, 36.55]]}'\n\n"""
        "Press Ctrl-C to stop."
    )
