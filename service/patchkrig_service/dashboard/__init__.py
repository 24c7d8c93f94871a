"""The page at `/`: its static files, and what it needs to know beyond the public routes."""

import base64
import functools
import hashlib
import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import APIRouter, Request, Response
from fastapi.staticfiles import StaticFiles

from patchkrig_service.routes.lookup import RequestedModel
from patchkrig_service.runtime.settings import Settings
from patchkrig_service.tiles.colours import RAMPS

_FOLDER = Path(__file__).with_name("static")

router = APIRouter(include_in_schema=False)
_files = StaticFiles(directory=_FOLDER)


@router.get("/")
async def page(request: Request) -> Response:
    """The page, which draws any model."""
    return await asset("index.html", request)


@router.get("/dashboard/{name}")
async def asset(name: str, request: Request) -> Response:
    """One of the page's files."""
    response = await _files.get_response(name, request.scope)
    response.headers["Content-Security-Policy"] = _policy(request.app.state.settings.basemap)
    response.headers["Cache-Control"] = "no-cache"  # an upgrade never mixes old and new modules
    return response


@router.get("/v1/models/{id}/dashboard")
async def setup(request: Request, served: RequestedModel) -> dict[str, Any]:
    """How the page should draw a model. It is under /v1 because a basemap's URL may hold a key."""
    settings: Settings = request.app.state.settings
    schema = served.schema
    return {
        "axes": [column.name for column in schema.axes],
        "inDegrees": schema.map_crs == "EPSG:4326",
        "basemap": settings.basemap,
        "showsObservations": settings.show_observations,
        "maxPoints": settings.max_points,
        "ramps": RAMPS,
    }


@functools.cache
def _policy(basemap: str | None) -> str:
    """The page may run its own scripts alone, and reach no other host but the basemap's."""
    (inline,) = re.findall(rb"<script>(.*?)</script>", (_FOLDER / "index.html").read_bytes(), re.S)
    digest = base64.b64encode(hashlib.sha256(inline).digest()).decode()
    basemap_host = " {0.scheme}://{0.netloc}".format(urlsplit(basemap)) if basemap else ""
    return (
        f"default-src 'none'; script-src 'self' 'sha256-{digest}'; style-src 'self'; "
        f"connect-src 'self'; img-src 'self'{basemap_host}; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'self'"
    )
