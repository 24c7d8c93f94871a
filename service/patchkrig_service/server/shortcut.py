"""The short way to the busiest route."""

import re

from fastapi import FastAPI, Request
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException
from starlette.types import Receive, Scope, Send

from patchkrig_service.routes.lookup import registry_of
from patchkrig_service.routes.predict import PATH, predict, predict_point, router
from patchkrig_service.routes.problems import REFUSALS, error_response
from patchkrig_service.server.gateway import route_path

_PATTERN = re.compile(PATH.format(id="([^/]+)"))
_PINNING = re.compile(rb"(^|&)(version|[^=&]*%)")  # an escape could spell that name
_ROUTES = {"GET": predict_point, "POST": predict}


class Shortcut:
    """Takes a prediction of the current version straight to its route, and all else to FastAPI.

    FastAPI's routing and dependencies would take several times as long as predicting a point.
    """

    def __init__(self, api: FastAPI) -> None:
        self._api = api
        self._route = next(  # what the metrics take their label from
            route for route in router.routes if isinstance(route, APIRoute) and route.path == PATH
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = scope["type"] == "http" and _PATTERN.fullmatch(route_path(scope))
        route = _ROUTES.get(scope.get("method", ""))
        if not match or (route and _PINNING.search(scope["query_string"])):
            return await self._api(scope, receive, send)
        scope["app"], scope["route"] = self._api, self._route
        request = Request(scope, receive)
        try:
            if route is None:  # FastAPI would name only the first route's method
                raise HTTPException(405, headers={"Allow": ", ".join(_ROUTES)})
            response = await route(request, await registry_of(request).find(match[1]))
        except REFUSALS as error:
            response = error_response(PATH, error)
        await response(scope, receive, send)
