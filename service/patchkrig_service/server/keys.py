"""The API keys."""

import hashlib
import hmac

from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Receive, Scope, Send

from patchkrig_service.routes.problems import error_response
from patchkrig_service.runtime.errors import Problem
from patchkrig_service.server.gateway import POLLED, route_path
from patchkrig_service.tiles.tokens import token_for


class KeyCheck:
    """Refuses a request about models unless it carries one of the API keys.

    A request for tiles may carry a key's token instead. Either way the token is left in the scope,
    for TileJSON to hand on.
    """

    def __init__(self, app: ASGIApp, keys: tuple[str, ...]) -> None:
        self._app = app
        self._keys = [key.encode() for key in keys]
        # Digests are of one length, so that the comparison's time does not tell a key's.
        self._digests = [hashlib.sha256(key).digest() for key in self._keys]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app = self._app
        path = route_path(scope) if scope["type"] == "http" else ""
        if path == "/metrics":
            scope["lacks_key"] = self._key_in_headers(scope) is None
        elif needs_key(path):
            if key := self._key_in_headers(scope) or self._key_of_token(scope, path):
                scope["tile_token"] = token_for(key, path)
            else:
                detail = "Send a valid API key, as 'Authorization: Bearer KEY' or 'X-API-Key: KEY'."
                app = error_response(path, Problem(401, detail))
        await app(scope, receive, send)

    def _key_in_headers(self, scope: Scope) -> bytes | None:
        offered = (_key_in(name, value) for name, value in scope["headers"])
        return next((key for key in offered if key and self._knows(key)), None)

    def _knows(self, key: bytes) -> bool:
        digest = hashlib.sha256(key).digest()
        return sum(hmac.compare_digest(digest, known) for known in self._digests) > 0

    def _key_of_token(self, scope: Scope, path: str) -> bytes | None:
        offered = QueryParams(scope["query_string"]).get("token", "").encode()
        for key in self._keys:
            if (token := token_for(key, path)) and hmac.compare_digest(offered, token.encode()):
                return key
        return None


def needs_key(path: str) -> bool:
    return path.startswith(("/v1", "/v2")) and path not in POLLED


def _key_in(header: bytes, value: bytes) -> bytes | None:
    if header == b"authorization" and value[:7].lower() == b"bearer ":
        return value[7:].strip()
    return value.strip() if header == b"x-api-key" else None
