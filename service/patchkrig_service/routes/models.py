"""Which models are served, and what each is."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from patchkrig_service.models.history import History
from patchkrig_service.models.served import ServedModel
from patchkrig_service.routes.cards import ModelCard, NamedModel
from patchkrig_service.routes.lookup import ModelId, RequestedModel, registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.wire import media
from patchkrig_service.wire.documents import write

router = APIRouter(tags=["models"])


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


@router.get("/v1/models", responses=documented(401), response_model_exclude_unset=True)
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


@router.get("/v1/models/{id}", response_model=ModelCard, responses=documented(401, 404, 503))
async def describe_model(served: RequestedModel) -> Response:
    return Response(write({"id": served.id, **served.summary}), media_type=media.JSON)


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
            raise Problem(404, f"'{model_id}' has no such version.", "version_not_found")
    return history
