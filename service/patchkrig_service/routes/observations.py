"""A model's training data, which is served only if the operator allows it."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from patchkrig.hosting import Input
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.lookup import VERSION_HELP, ModelId, registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.runtime.settings import Settings
from patchkrig_service.wire import media
from patchkrig_service.wire.documents import check_count, write

_DEFAULT_LIMIT = 10_000

router = APIRouter(tags=["models"])


class ObservationsQuery(BaseModel):
    model_config = ConfigDict(extra="forbid")

    limit: int | None = Field(
        None,
        ge=1,
        description=f"The most observations to return, by default {_DEFAULT_LIMIT}. Of more, a "
        "random sample is returned, the same each time.",
    )
    version: str | None = Field(None, description=VERSION_HELP)


class Observations(BaseModel):
    model: str
    version: str
    total: int = Field(description="How many the model has, which may be more than are returned.")
    inputs: dict[str, list[float | None] | list[str | None]] = Field(
        description="By name; times as ISO 8601."
    )
    values: list[float] = Field(description="Of the target.")


@router.get(
    "/v1/models/{id}/observations",
    response_model=Observations,
    responses=documented(401, 404, 413, 422, 503),
)
async def observations(
    request: Request, model_id: ModelId, query: Annotated[ObservationsQuery, Query()]
) -> Response:
    """The training data. It is 404 unless the server was started with --show-observations."""
    settings: Settings = request.app.state.settings
    if not settings.show_observations:
        raise Problem(404, "This server was started without --show-observations.")
    served = await registry_of(request).find(model_id, query.version or None)
    limit = query.limit or min(_DEFAULT_LIMIT, settings.max_points)
    check_count(min(limit, served.summary["rows"]), settings.max_points, "observations")
    with Job(request) as job:
        return await job.respond(await job.read(served, lambda: _write(served, limit)), media.JSON)


def _listed(column: Input, cells: Any) -> list[Any]:
    return list(cells) if column.kind == "label" else column.listed(cells.astype(np.float64))


def _write(served: ServedModel, limit: int) -> bytes:
    X, y = served.model.observations
    rows = np.arange(len(y))
    if len(y) > limit:  # every k-th row of a raster would fall on a few of its columns
        rows = np.sort(np.random.default_rng(0).choice(len(y), limit, replace=False))
    inputs = {
        column.name: _listed(column, X[rows, j]) for j, column in enumerate(served.schema.inputs)
    }
    answer = {**served.heading, "total": len(y), "inputs": inputs, "values": y[rows]}
    return write(answer, len(rows))
