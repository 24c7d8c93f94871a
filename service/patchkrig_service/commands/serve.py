"""`patchkrig serve`."""

import difflib
import os
import re
from pathlib import Path
from typing import Any

import click

from patchkrig import InputError
from patchkrig_service.commands.flags import PREFIX, setting
from patchkrig_service.runtime.settings import Settings

_POSITIVE = click.IntRange(min=1)


def _split(context: click.Context, option: click.Parameter, values: list[str]) -> tuple[str, ...]:
    items = tuple(item for value in values for item in value.replace(",", " ").split())
    if values and not items:
        raise click.BadParameter("it is empty.")
    return items


def _keys(context: click.Context, option: click.Parameter, values: list[str]) -> tuple[str, ...]:
    """An unset secret arrives as an empty variable, which click takes for no variable at all."""
    if not values and f"{PREFIX}API_KEY" in os.environ:
        raise InputError(
            f"{PREFIX}API_KEY is empty. Give it a key, or unset it to serve without keys."
        )
    return _split(context, option, values)


def _keys_in_file(context: click.Context, option: click.Parameter, path: str | None) -> list[str]:
    if path is None and f"{PREFIX}API_KEY_FILE" not in os.environ:
        return []
    try:
        lines = Path(path or "").read_text("utf-8-sig").splitlines()
    except (OSError, UnicodeError):
        raise click.BadParameter(f"{path or ''!r} cannot be read as text.") from None
    if keys := [key for line in lines if not line.lstrip().startswith("#") for key in line.split()]:
        return keys
    raise click.BadParameter("the file has no key.")


def _host(context: click.Context, option: click.Parameter, value: str) -> str:
    if not value.strip():  # a socket would take it for every address
        raise click.BadParameter("it is empty. To listen on every address, give 0.0.0.0.")
    return value


def _root_path(context: click.Context, option: click.Parameter, value: str) -> str:
    if not re.fullmatch(r"[\w/.~-]*", value, re.ASCII):
        raise click.BadParameter("it should be a path, such as /kriging.")
    return f"/{value.strip('/')}".rstrip("/")


def _basemap(context: click.Context, option: click.Parameter, value: str | None) -> str | None:
    if value is None:
        return None
    # The host goes into the page's Content-Security-Policy header, so it must be plain.
    is_url = re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d+)?/[!-~]+", value, re.ASCII)
    if not (is_url and all(part in value for part in ("{z}", "{x}", "{y}"))):
        raise click.BadParameter("it should be a URL such as https://HOST/{z}/{x}/{y}.png.")
    return value


@click.command()
@click.argument("store", envvar=f"{PREFIX}STORE")
@setting("--host", "The address to listen on.", callback=_host)
@setting("--port", "The port; 0 takes a free one.", type=click.IntRange(0, 65535))
@setting("--workers", "Server processes.", type=_POSITIVE)
@setting("--redis", "A Redis to cache regions in, shared by replicas.", metavar="URL")
@setting("--cache-mb", "Memory for all models, shared out among the workers.", type=_POSITIVE)
@setting("--max-body-mb", "The largest body of a request.", type=_POSITIVE)
@setting("--max-points", "The most points in a request.", type=_POSITIVE)
@setting("--max-work-seconds", "The most estimated work in a draw or average.", type=_POSITIVE)
@setting("--threads", "Compute threads in a worker, if not its share of cores.", type=_POSITIVE)
@setting("--queue", "Large requests that may wait in a worker.", type=click.IntRange(min=0))
@setting("--api-key", "Require a key. Repeatable.", "api_keys", multiple=True, callback=_keys)
@click.option(
    "--api-key-file",
    envvar=f"{PREFIX}API_KEY_FILE",
    show_envvar=True,
    metavar="FILE",
    callback=_keys_in_file,
    help="Require one of this file's keys, which has one on each line.",
)
@setting(
    "--cors-origin",
    "Let pages from this origin call the API. Repeatable.",
    "cors_origins",
    multiple=True,
    callback=_split,
)
@setting("--root-path", "The path prefix under which a proxy shows it.", callback=_root_path)
@setting(
    "--show-observations",
    "Let callers read the models' training data. Without it, a model of little noise still "
    "gives them away through its predictions.",
    is_flag=True,
)
@setting(
    "--basemap",
    "Map tiles for the page to draw beneath, as https://HOST/{z}/{x}/{y}.png.",
    metavar="URL",
    callback=_basemap,
)
@setting(
    "--refresh-seconds",
    "Time between looks at the store, if not 0.5 for a folder and 2 for a bucket.",
    type=click.FloatRange(min=0.05),
)
@setting(
    "--keep-alive-seconds",
    "Time that an idle connection stays open. Set it above the load balancer's.",
    type=_POSITIVE,
)
@setting(
    "--stall-seconds",
    "Time that a client may go without sending its request or reading the answer.",
    type=click.FloatRange(min=0.05, max=86_400),
)
@setting("--shutdown-seconds", "Time that requests get to finish at shutdown.", type=_POSITIVE)
@setting(
    "--log-level",
    "From 'warning' up, requests are not logged.",
    type=click.Choice(["debug", "info", "warning", "error"], case_sensitive=False),
)
def serve(api_keys: tuple[str, ...], api_key_file: list[str], **settings: Any) -> None:
    """Serve the models in a store over HTTP.

    STORE (or PATCHKRIG_STORE) is a folder or s3://BUCKET/PREFIX. A file ID.pkrig in it is served
    as ID, and new, replaced and removed models are noticed while it runs.
    """
    from patchkrig_service.server import launch

    _check_environment()
    launch.serve(Settings(**settings, api_keys=(*api_keys, *api_key_file)))


def _check_environment() -> None:
    """Refuse a misspelt setting. Other names only warn: Kubernetes sets some after a Service."""
    known = [str(parameter.envvar).removeprefix(PREFIX) for parameter in serve.params]
    known.append("INSTRUCTION_SET")  # which the core reads
    for variable in os.environ:
        name = variable.removeprefix(PREFIX)
        if name == variable or name in known:
            continue
        if close := difflib.get_close_matches(name, known, n=1, cutoff=0.8):
            raise InputError(f"{variable} is not a setting. Did you mean {PREFIX}{close[0]}?")
        click.echo(f"Warning: {variable} is not a setting, and is ignored.", err=True)
