"""Path prefixes that begin as the service's own paths do."""

import asyncio

import httpx
import pytest

from patchkrig_service.runtime.settings import Settings
from patchkrig_service.server.app import create_app


def get_all(root_path, paths):
    async def ask():
        app = create_app(Settings(store=".", root_path=root_path, api_keys=("key",)))
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return [await client.get(f"http://test{path}") for path in paths]

    return asyncio.run(ask())


@pytest.mark.parametrize("prefix", ["/dashboard", "/v1", "/v2/health", "/static-offline-docs"])
def test_every_path_is_found_whether_the_proxy_strips_the_prefix_or_not(prefix):
    expected = {
        "/": 200,
        "/dashboard/main.js": 200,
        "/static-offline-docs/swagger-ui.css": 200,
        "/v2/health/live": 200,
        "/v1/models": 401,
    }
    for kept in ("", prefix):
        responses = get_all(prefix, [kept + path for path in expected])
        assert [response.status_code for response in responses] == list(expected.values())


def test_the_prefix_alone_gains_its_slash_and_keeps_its_query():
    (response,) = get_all("/dashboard", ["/dashboard?model=a%20b"])
    assert response.headers["location"] == "/dashboard/?model=a%20b"
