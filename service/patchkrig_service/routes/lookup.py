"""How a route gets the model that its request names."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request

from patchkrig_service.models.registry import Registry
from patchkrig_service.models.served import ServedModel

ID_HELP = "The model's id."
VERSION_HELP = "A version to use in place of the current one."

ModelId = Annotated[str, Path(alias="id", description=ID_HELP)]


def registry_of(request: Request) -> Registry:
    registry: Registry = request.app.state.registry
    return registry


async def _requested_model(
    request: Request,
    model_id: ModelId,
    version: Annotated[str | None, Query(description=VERSION_HELP)] = None,
) -> ServedModel:
    return await registry_of(request).find(model_id, version or None)


RequestedModel = Annotated[ServedModel, Depends(_requested_model)]
