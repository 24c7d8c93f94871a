"""The routes of tiles and TileJSON."""

import zlib
from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response

from patchkrig_service.jobs.job import Job
from patchkrig_service.routes.lookup import ModelId, registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.tiles.drawing import draw_tile
from patchkrig_service.tiles.mercator import MAX_ZOOM
from patchkrig_service.tiles.overview import overview_of
from patchkrig_service.tiles.queries import TileQuery
from patchkrig_service.tiles.queue import TileQueue
from patchkrig_service.tiles.tilejson import TileJSON, describe_tiles

_PNG = "image/png"
_BYTES = {"schema": {"type": "string", "format": "binary"}}
_PINNED = "private, max-age=86400"  # a version's tile never changes

router = APIRouter(tags=["maps"], responses=documented(401, 404, 413, 422, 503))


@router.get(
    "/v1/models/{id}/tiles/{z}/{x}/{y}.png",
    response_class=Response,
    responses={
        # The second is for generators of clients, which know no type of image.
        200: {"content": {_PNG: _BYTES, "application/octet-stream": _BYTES}},
        304: {"description": "The model's version is still the one in If-None-Match."},
    },
)
async def tile(
    request: Request,
    model_id: ModelId,
    z: Annotated[int, Path(ge=0, le=MAX_ZOOM, description="The zoom.")],
    x: Annotated[int, Path(description="The column. Columns repeat round the Earth.")],
    y: Annotated[int, Path(ge=0, description="The row, from the north.")],
    query: Annotated[TileQuery, Query()],
) -> Response:
    """A Web Mercator tile of 256 × 256 pixels, transparent where it is far from the data."""
    served = await registry_of(request).find(model_id, query.version or None)
    query.check()
    if y >= 2**z:
        raise Problem(404, f"There is no such tile: the rows at zoom {z} are 0 to {2**z - 1}.")
    asked = f"{z}/{x}/{y}?".encode() + request.scope["query_string"]
    tag = f'"{served.version}-{zlib.crc32(asked):08x}"'
    headers = {"ETag": f"W/{tag}", "Cache-Control": _PINNED if query.version else "no-cache"}
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    queue: TileQueue = request.app.state.tile_queue
    async with queue.turn():
        with Job(request) as job:
            picture = await draw_tile(job, served, query, z, x % 2**z, y)
    return Response(picture, 200, headers, _PNG)


@router.get("/v1/models/{id}/tilejson.json")
async def tilejson(
    request: Request, response: Response, model_id: ModelId, query: Annotated[TileQuery, Query()]
) -> TileJSON:
    """The tiles' address and bounds for a map client, and their colours for a legend."""
    served = await registry_of(request).find(model_id, query.version or None)
    query.check()
    response.headers["Cache-Control"] = "no-store"  # it depends on the caller's key and host
    with Job(request) as job:
        return describe_tiles(request, served, query, await overview_of(served, job))
