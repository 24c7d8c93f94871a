"""Probes and metrics."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel

from patchkrig_service.routes.lookup import registry_of
from patchkrig_service.routes.problems import documented
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.runtime.metrics import exposition

router = APIRouter(tags=["operations"])


class Status(BaseModel):
    status: str


@router.get("/healthz")
async def alive() -> Status:
    """The process answers."""
    return Status(status="ok")


@router.get("/readyz", responses=documented(503))
async def ready(request: Request) -> Status:
    """The store has been read, and unless it is empty, a model is being served."""
    if obstacle := registry_of(request).obstacle():
        raise Problem(503, obstacle, "model_unavailable")
    return Status(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over the workers. Those by model need any API key."""
    versions = {name: each.version for name, each in registry_of(request).catalog.models.items()}
    text = exposition(None if request.scope.get("lacks_key") else versions)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
