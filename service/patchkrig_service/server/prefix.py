"""The path prefix under which a proxy shows the service. The proxy may strip it or leave it."""

import functools
from collections.abc import Sequence

from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Match
from starlette.types import Scope


class Prefix:
    def __init__(self, path: str, routes: Sequence[BaseRoute]) -> None:
        self._path = path
        self._routes = routes
        self._is_route = functools.lru_cache(maxsize=256)(self._match)

    def apply(self, scope: Scope) -> Response | None:
        """Give the request's path its prefix. The prefix alone gets a redirect, to its slash."""
        scope["root_path"] = self._path
        if self._was_stripped(scope["path"]):
            scope["path"] = self._path + scope["path"]
        if scope["path"] != self._path:
            return None
        query = scope["query_string"].decode("latin-1")
        return RedirectResponse(f"{self._path}/?{query}" if query else f"{self._path}/")

    def _was_stripped(self, path: str) -> bool:
        if not f"{path}/".startswith(f"{self._path}/"):
            return True
        # Some of our own paths may begin as the prefix does, as under /dashboard or /v1.
        return not self._is_route(path.removeprefix(self._path)) and self._is_route(path)

    def _match(self, path: str) -> bool:
        scope = {"type": "http", "method": "GET", "path": path, "root_path": "", "headers": []}
        return any(route.matches(scope)[0] is not Match.NONE for route in self._routes)
