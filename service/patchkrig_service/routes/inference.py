"""The REST API of the Open Inference Protocol, which KServe and Triton clients speak."""

from importlib.metadata import version
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Request, Response
from fastapi.responses import JSONResponse
from pydantic import BaseModel

from patchkrig.hosting import RESULTS
from patchkrig_service.jobs.job import Job
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.bodies import documented_body
from patchkrig_service.routes.health import Status
from patchkrig_service.routes.lookup import ModelId, RequestedModel, registry_of
from patchkrig_service.routes.problems import documented_for_protocol
from patchkrig_service.wire import media, tensors

router = APIRouter(tags=["Open Inference Protocol"])


class ServerMetadata(BaseModel):
    name: str
    version: str
    extensions: list[str]


class TensorMetadata(BaseModel):
    name: str
    datatype: str
    shape: list[int]


class ModelMetadata(BaseModel):
    name: str
    versions: list[str]
    platform: str
    inputs: list[TensorMetadata]
    outputs: list[TensorMetadata]


class ModelReadiness(BaseModel):
    name: str
    ready: bool


class OutputTensor(TensorMetadata):
    data: list[float] | list[bool]


class InferenceResponse(BaseModel):
    model_name: str
    model_version: str
    id: str | None = None
    outputs: list[OutputTensor]


class Liveness(Status):
    live: bool


class Readiness(Status):
    ready: bool


@router.get("/v2/health/live")
async def server_live() -> Liveness:
    """The process answers."""
    return Liveness(status="ok", live=True)


@router.get("/v2/health/ready", response_model=Readiness, responses=documented_for_protocol(503))
async def server_ready(request: Request) -> Readiness | Response:
    """As /readyz."""
    if obstacle := registry_of(request).obstacle():
        return JSONResponse({"error": obstacle, "ready": False}, 503, {"Retry-After": "1"})
    return Readiness(status="ready", ready=True)


_SERVER = ServerMetadata(
    name="patchkrig", version=version("patchkrig"), extensions=["binary_tensor_data"]
)


@router.get("/v2", responses=documented_for_protocol(401))
async def server_metadata() -> ServerMetadata:
    return _SERVER


async def _versioned_model(
    request: Request, model_id: ModelId, version: Annotated[str, Path()]
) -> ServedModel:
    return await registry_of(request).find(model_id, version)


def _add_model_routes(path: str, Served: Any) -> None:
    """The three routes of a model, which `Served` finds from the path."""
    errors = documented_for_protocol(401, 404, 503)

    @router.get(path, responses=errors)
    async def model_metadata(served: Served) -> ModelMetadata:
        return ModelMetadata(
            name=served.id,
            versions=[served.version],
            platform="patchkrig",
            inputs=[TensorMetadata(**each) for each in tensors.input_tensors(served.schema)],
            outputs=[
                TensorMetadata(name=name, datatype=tensors.datatype_of(name), shape=[-1])
                for name in RESULTS
            ],
        )

    @router.get(f"{path}/ready", responses=errors)
    async def model_ready(served: Served) -> ModelReadiness:
        return ModelReadiness(name=served.id, ready=True)

    answer = {"model": InferenceResponse, "content": {"application/octet-stream": {}}}

    @router.post(
        f"{path}/infer",
        responses={200: answer, **errors, **documented_for_protocol(400, 408, 413, 415)},
        openapi_extra=documented_body(tensors.InferenceRequest),
    )
    async def infer(request: Request, served: Served) -> Response:
        """Tensors are JSON, or binary after a JSON header of Inference-Header-Content-Length."""
        return await _infer(request, served)


async def _infer(request: Request, served: ServedModel) -> Response:
    with Job(request) as job:
        length = request.headers.get(tensors.LENGTH_HEADER)
        asked = await job.parse(tensors.parse_inference, served.schema, length)
        outputs = asked.options.asking(asked.outputs)
        prediction = await job.predict(served, asked.X, variance=outputs.need_variance)

        def write() -> tuple[bytes, int | None]:
            columns = outputs.of(prediction)
            heading = {"model_name": served.id, "model_version": served.version}
            return tensors.write_inference(heading, asked, columns)

        body, json_length = await job.write(len(asked.X), write)
        if json_length is None:
            return await job.respond(body, media.JSON)
    headers = {tensors.LENGTH_HEADER: str(json_length)}
    return Response(body, headers=headers, media_type="application/octet-stream")


_add_model_routes("/v2/models/{id}", RequestedModel)
_add_model_routes(
    "/v2/models/{id}/versions/{version}", Annotated[ServedModel, Depends(_versioned_model)]
)
