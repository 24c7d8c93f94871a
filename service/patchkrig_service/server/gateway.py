"""What every request passes through: the path prefix, its id, metrics and the log."""

import logging
import random
import re
import time
from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from patchkrig_service.routes.problems import error_response
from patchkrig_service.runtime import metrics
from patchkrig_service.runtime.logs import AccessLog, logger, request_facts
from patchkrig_service.server.prefix import Prefix

_REQUEST_ID = re.compile(rb"[\w.:=/+-]{1,128}")
_LOGGED_PATH_LENGTH = 256
POLLED = {"/healthz", "/readyz", "/metrics", "/v2/health/live", "/v2/health/ready"}


def route_path(scope: Scope) -> str:
    """The request's path without the prefix under which a proxy shows the service."""
    path: str = scope["path"]
    return path.removeprefix(scope["root_path"])


class Gateway:
    """The outermost layer, which sees every request and its response."""

    def __init__(self, app: ASGIApp, prefix: Prefix | None) -> None:
        self._app = app
        self._prefix = prefix
        self._log = AccessLog()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return self._log.flush()  # the lifespan is over
        started = time.perf_counter()
        method = scope["method"]
        if method == "HEAD":  # uvicorn drops the body, going by the scope that it keeps
            scope = {**scope, "method": "GET"}
        redirect = self._prefix.apply(scope) if self._prefix else None
        app = redirect or self._app
        identity = _identify(scope)
        path = scope["path"][:_LOGGED_PATH_LENGTH]
        request_facts.set(
            facts := {"request_id": identity.decode(), "method": method, "path": path}
        )
        status = 0

        async def send_marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                marks = (b"x-request-id", identity), (b"x-content-type-options", b"nosniff")
                message["headers"] = [*message["headers"], *marks]
            await send(message)

        try:
            await app(scope, receive, send_marked)
        except Exception as error:
            logger.exception("The request failed")
            if not status:
                await error_response(route_path(scope), error)(scope, receive, send_marked)
        self._record(scope, facts, status, time.perf_counter() - started)

    def _record(self, scope: Scope, facts: dict[str, Any], status: int, seconds: float) -> None:
        route = scope["route"].path if "route" in scope else "other"
        metrics.record_request(route, status, seconds, facts.get("model"), facts.get("points", 0))
        if logger.isEnabledFor(logging.DEBUG if route in POLLED else logging.INFO):
            facts["status"], facts["ms"] = status, int(seconds * 1e6) / 1e3
            self._log.write(facts)


def _identify(scope: Scope) -> bytes:
    """The caller's request id if it is safe to repeat in a header and a log, else a new one."""
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _REQUEST_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % random.getrandbits(64)
