"""Predictions at the points of a JSON body."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from patchkrig_service.jobs.job import Job
from patchkrig_service.routes.bodies import documented_body, refuse_options_in_query
from patchkrig_service.routes.lookup import RequestedModel
from patchkrig_service.routes.problems import documented
from patchkrig_service.wire.documents import write
from patchkrig_service.wire.options import (
    needs_variance,
    result_columns,
    with_exceedance,
)
from patchkrig_service.wire.points import PredictRequest, parse_points

router = APIRouter(tags=["models"])

PATH = "/v1/models/{id}/predict"


class PredictResponse(BaseModel):
    """An array for each output asked for, in the order of the points."""

    model: str
    version: str
    mean: list[float] = []
    variance: list[float] = Field([], description="Of the noiseless function.")
    observation_variance: list[float] = Field([], description="Of a new observation.")
    lower: list[float] = []
    upper: list[float] = []
    outside: list[bool] = Field([], description="True far from all data.")
    exceedance: list[float] = Field([], description="The probability of a value above `threshold`.")


@router.post(
    PATH,
    response_model=PredictResponse,
    responses=documented(401, 404, 408, 413, 415, 422, 503),
    openapi_extra=documented_body(PredictRequest),
)
async def predict(request: Request, served: RequestedModel) -> Response:
    refuse_options_in_query(request)
    with Job(request) as job:
        X, options = await job.parse(parse_points, served.schema)
        outputs = with_exceedance(options.outputs, options.threshold)
        prediction = await job.predict(served, X, variance=needs_variance(outputs))

        def write_answer() -> bytes:
            columns = result_columns(prediction, outputs, options)
            return write(served.heading | columns, len(X))

        return Response(await job.write(len(X), write_answer), media_type="application/json")
