"""The band and grid routes: plain GETs that a dashboard can draw."""

import zlib
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np
from fastapi import APIRouter, Query, Request, Response

from patchkrig.hosting import empty_on_maps
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.lookup import ModelId, registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.wire import media
from patchkrig_service.wire.views import answers
from patchkrig_service.wire.views.queries import BandQuery, GridQuery, ViewQuery
from patchkrig_service.wire.views.spacing import band_points, grid_points

Q = TypeVar("Q", bound=ViewQuery)

_BAND_OUTPUTS = ("mean", "variance", "observation_variance", "lower", "upper")
_RESPONSES: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}},
    304: {"description": "The model's version is still the one in If-None-Match."},
    **documented(401, 404, 413, 422, 503),
}

router = APIRouter(tags=["models"], responses=_RESPONSES)


@router.get("/v1/models/{id}/band", response_model=list[answers.BandRow])
async def band(
    request: Request, model_id: ModelId, query: Annotated[BandQuery, Query()]
) -> Response:
    """The mean and an interval as flat rows, over one input or along a straight line."""
    return await _respond(request, model_id, query, _band_body)


@router.get("/v1/models/{id}/grid", response_model=answers.GridAnswer)
async def grid(
    request: Request, model_id: ModelId, query: Annotated[GridQuery, Query()]
) -> Response:
    """Two axes, and row-major values over a box. As CSV, one flat row for each point."""
    return await _respond(request, model_id, query, _grid_body)


async def _respond(
    request: Request,
    model_id: str,
    query: Q,
    body: Callable[[Job, ServedModel, Q], Awaitable[bytes]],
) -> Response:
    """The body, unless the caller has it already."""
    served = await registry_of(request).find(model_id, query.version or None)
    kind = media.CSV if query.format == "csv" else media.JSON
    if "format" not in request.query_params:
        kind = media.negotiate(request.headers.get("Accept", ""), (media.CSV,))
        query = query.model_copy(update={"format": "csv" if kind == media.CSV else "json"})
    tag = f'"{served.version}-{zlib.crc32(request.scope["query_string"] + kind.encode()):08x}"'
    # The tag is weak because replicas on different processors may round differently.
    headers = {"ETag": f"W/{tag}", "Cache-Control": "no-cache"}
    if tag in request.headers.get("If-None-Match", ""):
        return Response(status_code=304, headers=headers)
    with Job(request) as job:
        return await job.respond(await body(job, served, query), kind, headers)


async def _band_body(job: Job, served: ServedModel, query: BandQuery) -> bytes:
    points = band_points(served.schema, query)
    prediction = await job.predict(served, points)
    results = query.asking(_BAND_OUTPUTS).of(prediction)
    rows = answers.csv_rows if query.format == "csv" else answers.json_rows
    cost = answers.ROW_COST * points.size
    return await job.write(cost, partial(rows, served.schema, points, results))


async def _grid_body(job: Job, served: ServedModel, query: GridQuery) -> bytes:
    outputs = query.asking(name for name in query.outputs if name != "region")
    mesh = await job.run(grid_points, served.schema, query)
    prediction = await job.predict(served, mesh.points, variance=outputs.need_variance)
    results = await job.run(outputs.of, prediction)
    if (empty := empty_on_maps(prediction)).any():
        results |= {n: np.where(empty, np.nan, v) for n, v in results.items() if n != "outside"}
    if "region" in query.outputs:
        results["region"] = await job.run(served.model.region_of, mesh.points)
    if query.format == "csv":
        return await job.run(answers.csv_rows, served.schema, mesh.points, results)
    return await job.run(answers.json_grid, served.heading, served.schema, mesh, results)
