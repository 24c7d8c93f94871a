"""Draws and averages, which need the errors' correlation, so that each is a large job."""

import numpy as np
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from patchkrig.hosting import Areas, Tick, seconds_to_average, seconds_to_sample
from patchkrig_service.jobs.job import Job
from patchkrig_service.routes.bodies import documented_body, refuse_options_in_query
from patchkrig_service.routes.lookup import RequestedModel
from patchkrig_service.routes.predict import PredictResponse, about_outside
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.logs import note
from patchkrig_service.wire import joint, media
from patchkrig_service.wire.documents import LimitError, write

router = APIRouter(tags=["models"], responses=documented(401, 404, 408, 413, 415, 422, 503))


class SampleResponse(BaseModel):
    model: str
    version: str
    samples: list[list[float]] = Field(description="For each point, its value in each draw.")


class AverageResponse(PredictResponse):
    """An array for each output asked for, with an entry for each area or group, or else one."""

    names: list[str] | list[float] = Field(
        [], description="Each group's label, or each feature's id, `name` or number."
    )


def _check_work(request: Request, seconds: float) -> None:
    if seconds > (limit := request.app.state.settings.max_work_seconds):
        raise LimitError(
            f"The request is about {seconds:.0f} seconds of work, over the limit of {limit}. "
            "Send it in parts."
        )


@router.post(
    "/v1/models/{id}/sample",
    response_model=SampleResponse,
    openapi_extra=documented_body(joint.SampleRequest),
)
async def sample(request: Request, served: RequestedModel) -> Response:
    """Draws of what the values at all the points might be, given the data."""
    refuse_options_in_query(request)
    with Job(request, long=True) as job:
        X, options = await job.parse(joint.parse_sample, served.schema)

        note(points=len(X))

        def answer(tick: Tick) -> bytes:
            _check_work(request, seconds_to_sample(served.model, X, options.n))
            draws = served.model.sample(
                X, n=options.n, seed=options.seed, band=options.band, tick=tick
            )
            return write({**served.heading, "samples": np.ascontiguousarray(draws)}, draws.size)

        return await job.respond(await job.read_in_turns(served, answer), media.JSON)


@router.post(
    "/v1/models/{id}/average",
    response_model=AverageResponse,
    openapi_extra=documented_body(joint.AverageRequest),
)
async def average(request: Request, served: RequestedModel) -> Response:
    """Averages over areas or points, whose variances allow for the correlation of the errors."""
    refuse_options_in_query(request)
    with Job(request, long=True) as job:
        asked = await job.parse(joint.parse_average, served.schema)
        outputs = asked.options.wanted
        note(points=0 if isinstance(asked.over, Areas) else len(asked.over))

        def answer(tick: Tick) -> bytes:
            _check_work(
                request, seconds_to_average(served.model, asked.over, tick, **asked.keywords)
            )
            averages = served.model.average(asked.over, **asked.keywords, tick=tick)
            columns = outputs.of(averages)
            arrays = {name: np.ascontiguousarray(column) for name, column in columns.items()}
            names = {} if asked.names is None else {"names": asked.names}
            told = about_outside(averages, outputs, "averages")
            return write(
                {**served.heading, **names, **arrays, **({"warnings": told} if told else {})}
            )

        return await job.respond(await job.read_in_turns(served, answer), media.JSON)
