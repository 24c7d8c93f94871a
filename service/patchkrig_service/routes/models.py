"""Which models are served, and what each is."""

from typing import Annotated, Any, Literal, NotRequired

from fastapi import APIRouter, Query, Request
from pydantic import BaseModel, ConfigDict, Field
from typing_extensions import TypedDict  # which pydantic needs before Python 3.12

from patchkrig_service.models.history import History
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.lookup import ModelId, RequestedModel, registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.errors import Problem

router = APIRouter(tags=["models"])


class Input(TypedDict):
    """One input of a model. `low` and `high` are its range in the training data."""

    name: str
    kind: Literal["number", "time", "longitude", "latitude", "label"]
    role: Literal["distance", "covariate", "exposure", "trials"]
    low: float
    high: float
    levels: NotRequired[Annotated[list[str], Field(description="Of labels.")]]
    gaps: NotRequired[Annotated[bool, Field(description="A query may give null.")]]
    raster: NotRequired[Annotated[bool, Field(description="A query may leave it out.")]]


class NamedModel(BaseModel):
    id: str
    version: str = Field(description="A hash of the model's content.")
    target: str
    inputs: list[Input] = Field(description="In the order that a point gives them.")
    rows: int


class ListedModel(NamedModel):
    axes: list[str] = Field(description="The inputs that run across and up a map.")
    map_crs: str | None = Field(description="The reference system of a map on those axes.")


class RefusedModel(BaseModel):
    id: str
    detail: str


class ModelList(BaseModel):
    models: list[ListedModel]
    refused: list[RefusedModel] = Field(
        description="Ids whose newest file is missing, damaged or misnamed. An earlier version, "
        "or the sound regions of this one, may still be served."
    )


class ModelCard(NamedModel):
    """The id, and everything that `patchkrig info --json` prints."""

    model_config = ConfigDict(extra="allow")

    regions: int
    stitches: int
    kernel: dict[str, Any]
    validation: dict[str, Any] | None = Field(description="Scores on held-out training data.")
    bytes: int


@router.get("/v1/models", responses=documented(401))
async def list_models(request: Request) -> ModelList:
    registry = registry_of(request)
    await registry.catch_up()
    models, refused = registry.catalog.models, registry.catalog.refused
    return ModelList(
        models=[_listed(models[name]) for name in sorted(models)],
        refused=[RefusedModel(id=name, detail=refused[name]) for name in sorted(refused)],
    )


def _listed(served: ServedModel) -> ListedModel:
    axes = [axis.name for axis in served.schema.axes]
    return ListedModel(id=served.id, axes=axes, map_crs=served.schema.map_crs, **served.summary)


@router.get("/v1/models/{id}", responses=documented(401, 404, 503))
async def describe_model(served: RequestedModel) -> ModelCard:
    return ModelCard(id=served.id, **served.summary)


@router.get("/v1/models/{id}/versions", responses=documented(401, 404, 503))
async def list_versions(
    request: Request,
    model_id: ModelId,
    version: Annotated[str | None, Query(description="List this version alone.")] = None,
) -> History:
    """The versions that the store holds, any of which can be pinned or published again."""
    history = await registry_of(request).history(model_id)
    if version:
        history.versions = [entry for entry in history.versions if entry.version == version]
        if not history.versions:
            raise Problem(404, f"'{model_id}' has no such version.")
    return history
