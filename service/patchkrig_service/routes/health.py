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
        raise Problem(503, obstacle)
    return Status(status="ready")


@router.get("/metrics", response_class=PlainTextResponse)
def metrics() -> Response:
    """Prometheus metrics, summed over the workers."""
    return Response(exposition(), media_type=CONTENT_TYPE_LATEST)
