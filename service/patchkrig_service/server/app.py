"""The application, assembled from its settings."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from functools import cache
from importlib.metadata import version
from types import SimpleNamespace
from typing import cast

from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from starlette.datastructures import State
from starlette.types import ASGIApp

from patchkrig.hosting import available_cores
from patchkrig_service import dashboard
from patchkrig_service.cache.memory import MemoryCache
from patchkrig_service.cache.tiers import Tiers
from patchkrig_service.jobs.pool import Pool
from patchkrig_service.jobs.uploads import Uploads
from patchkrig_service.models.registry import Registry
from patchkrig_service.routes import health, inference, joint, models, observations, predict, views
from patchkrig_service.routes.problems import REFUSALS, error_response
from patchkrig_service.runtime import tuning
from patchkrig_service.runtime.settings import MB, Settings
from patchkrig_service.server.gateway import Gateway, route_path
from patchkrig_service.server.keys import KeyCheck
from patchkrig_service.server.openapi import amended, operation_name
from patchkrig_service.server.prefix import Prefix
from patchkrig_service.server.shortcut import Shortcut
from patchkrig_service.stores import open_store
from patchkrig_service.tiles import routes as tiles
from patchkrig_service.tiles.queue import TileQueue

_ROUTERS = (
    models.router,
    predict.router,
    views.router,
    joint.router,
    observations.router,
    health.router,
    inference.router,
    tiles.router,
    dashboard.router,
)


def create_app(settings: Settings) -> ASGIApp:
    """One worker's application."""
    api = _create_api(settings)
    app: ASGIApp = Shortcut(api)
    if settings.api_keys:
        app = KeyCheck(app, settings.api_keys)
    if settings.cors_origins:  # outside the key check, since a preflight carries no key
        app = CORSMiddleware(
            app,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=["*"],
            expose_headers=["ETag", "Retry-After", "X-Model-Version", "X-Request-ID"],
        )
    return Gateway(app, Prefix(settings.root_path, api.routes) if settings.root_path else None)


def _create_api(settings: Settings) -> FastAPI:
    api = FastAPIOffline(
        title="patchkrig",
        summary="Gaussian process predictions, with their uncertainty",
        version=version("patchkrig"),
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        redoc_url=None,
        generate_unique_id_function=operation_name,
        redirect_slashes=False,
        lifespan=_lifespan,
        exception_handlers=dict.fromkeys((*REFUSALS, Exception), _refuse),
    )
    # Starlette's own State answers each attribute only after a failed look-up, several a request.
    api.state = cast(State, SimpleNamespace(settings=settings))
    for router in _ROUTERS:
        api.include_router(router)
    # The document is made when it is first asked for, since that takes a fifth of a start.
    generate, keys = api.openapi, bool(settings.api_keys)
    api.openapi = cache(lambda: amended(generate(), keys=keys))  # type: ignore[method-assign]
    return api


async def _refuse(request: Request, error: Exception) -> Response:
    return error_response(route_path(request.scope), error)


@contextlib.asynccontextmanager
async def _lifespan(api: FastAPI) -> AsyncIterator[None]:
    """Everything slow happens here, before the port opens."""
    settings: Settings = api.state.settings
    tuning.before_requests()

    store = open_store(settings.store)
    memory = MemoryCache(settings.cache_mb * MB // settings.workers)
    tiers = Tiers(memory, settings.redis, remote=store.remote)
    threads = settings.threads or max(1, available_cores() // settings.workers)
    api.state.pool = pool = Pool(threads, settings.queue)
    api.state.tile_queue = TileQueue(threads)
    api.state.uploads = Uploads(
        settings.max_body_mb, threads + settings.queue, settings.stall_seconds
    )
    api.state.registry = registry = Registry(store, tiers)
    await registry.refresh()
    refresh_seconds = settings.refresh_seconds or (2 if store.remote else 0.5)
    watch = asyncio.create_task(registry.watch(refresh_seconds))
    try:
        yield
    finally:
        watch.cancel()
        pool.close()
        tiers.close()
