"""Predictions at one point in the query, or at the points of a body."""

from typing import Any

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from patchkrig import Prediction
from patchkrig.hosting import Floats, Outputs
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.bodies import documented_body, documented_query
from patchkrig_service.routes.lookup import RequestedModel
from patchkrig_service.routes.problems import documented
from patchkrig_service.wire import media
from patchkrig_service.wire.arrow import write_arrow
from patchkrig_service.wire.documents import write
from patchkrig_service.wire.geojson import write_geojson
from patchkrig_service.wire.options import Options
from patchkrig_service.wire.predict import Asked, PredictRequest, parse_body, parse_query
from patchkrig_service.wire.views.answers import ROW_COST, csv_rows

router = APIRouter(tags=["models"])

PATH = "/v1/models/{id}/predict"

_OTHER_ANSWERS = (media.CSV, media.ARROW, media.GEOJSON)
_TABLES = (media.CSV, media.ARROW)  # which polars reads, and so only in a parsing process
_ANSWER: dict[int | str, dict[str, Any]] = {
    200: {"content": {media_type: {} for media_type in _OTHER_ANSWERS}}
}
_POINT = {
    "name": "point",
    "in": "query",
    "description": "A value for each input, by its name, as in `lon=5.7&lat=50.9`.",
    "style": "form",
    "explode": True,
    "schema": {"type": "object", "additionalProperties": {"type": ["number", "string"]}},
}


class PredictResponse(BaseModel):
    """An array for each output asked for, in the order of the points."""

    model: str
    version: str
    mean: list[float] = []
    median: list[float] = []
    variance: list[float] = Field([], description="Of the noiseless function.")
    sd: list[float] = Field([], description="Of the noiseless function.")
    observation_variance: list[float] = Field([], description="Of a new observation.")
    observation_sd: list[float] = Field([], description="Of a new observation.")
    lower: list[float] = []
    upper: list[float] = []
    outside: list[bool] = Field([], description="True far from all data.")
    exceedance: list[float] = Field([], description="The probability of a value above `threshold`.")
    warnings: list[str] = Field([], description="Only if there are any.")


@router.get(
    PATH,
    response_model=PredictResponse,
    responses=_ANSWER | documented(401, 404, 422, 503),
    openapi_extra={"parameters": [_POINT, *documented_query(Options)]},
)
async def predict_point(request: Request, served: RequestedModel) -> Response:
    """The prediction at one point."""
    with Job(request) as job:
        return await _answer(job, served, parse_query(request.scope["query_string"], served.schema))


@router.post(
    PATH,
    response_model=PredictResponse,
    responses=_ANSWER | documented(401, 404, 408, 413, 415, 422, 503),
    openapi_extra=documented_body(PredictRequest),
)
async def predict(request: Request, served: RequestedModel) -> Response:
    """Predictions at many points.

    The body may also be `text/csv`, `application/vnd.apache.arrow.stream` or bare GeoJSON, with
    the options in the query. `Accept` chooses the format of the answer.
    """
    with Job(request) as job:
        kind, query = media.essence(job.header(b"content-type")), request.scope["query_string"]
        asked = await job.parse(parse_body, served.schema, kind, query, apart=kind in _TABLES)
        return await _answer(job, served, asked)


def about_outside(prediction: Prediction, outputs: Outputs, what: str) -> list[str]:
    """A warning, unless the caller has asked which are far from the data."""
    if "outside" in outputs.asked or 1 not in prediction.outside.tobytes():
        return []
    return [
        f"{prediction.outside.sum()} of {len(prediction)} {what} are far from all data, or unlike "
        "them. To mark them, ask for the output 'outside'."
    ]


async def _answer(job: Job, served: ServedModel, asked: Asked) -> Response:
    X, outputs = asked.X, asked.options.wanted
    kind = media.negotiate(job.header(b"accept"), _OTHER_ANSWERS)
    prediction = await job.predict(served, X, variance=outputs.need_variance)
    told = [*asked.warnings, *about_outside(prediction, outputs, "points")]
    heading = served.heading | {"warnings": told} if told else served.heading
    if kind == media.JSON:
        body = await job.write(len(X), lambda: write(heading | outputs.of(prediction), len(X)))
        return await job.respond(body, kind)

    def written() -> bytes:
        return _write(kind, heading, served, X, outputs.of(prediction))

    # Arrow's first answer imports polars, which must not hold up the event loop.
    body = await (
        job.run(written) if kind == media.ARROW else job.write(ROW_COST * X.size, written)
    )
    return await job.respond(body, kind, {"X-Model-Version": served.version})


def _write(kind: str, heading: Any, served: ServedModel, X: Floats, columns: Any) -> bytes:
    if kind == media.GEOJSON:
        return write_geojson(heading, served.schema, X, columns)
    return write_arrow(columns) if kind == media.ARROW else csv_rows(served.schema, X, columns)
