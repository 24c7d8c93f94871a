"""Which models are served, and what each is."""

from typing import Any

from fastapi import APIRouter, Request
from pydantic import BaseModel, ConfigDict, Field

from patchkrig.hosting import Input
from patchkrig_service.routes.lookup import RequestedModel, registry_of
from patchkrig_service.routes.problems import documented

router = APIRouter(tags=["models"])


class ListedModel(BaseModel):
    id: str
    version: str = Field(description="A hash of the model's content.")
    target: str
    inputs: list[Input] = Field(description="In the order that a point gives them.")
    rows: int


class RefusedModel(BaseModel):
    id: str
    detail: str


class ModelList(BaseModel):
    models: list[ListedModel]
    refused: list[RefusedModel] = Field(
        description="Ids whose newest file cannot be used. An earlier one may still be served."
    )


class ModelCard(ListedModel):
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
        models=[ListedModel(id=name, **models[name].summary) for name in sorted(models)],
        refused=[RefusedModel(id=name, detail=refused[name]) for name in sorted(refused)],
    )


@router.get("/v1/models/{id}", responses=documented(401, 404, 503))
async def describe_model(served: RequestedModel) -> ModelCard:
    return ModelCard(id=served.id, **served.summary)
