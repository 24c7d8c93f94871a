"""The OpenAPI document, in a form from which clients can be generated."""

from typing import Any

from fastapi.routing import APIRoute

from patchkrig_service.server.keys import needs_key

_COMPONENTS = "#/components/schemas/"


def operation_name(route: APIRoute) -> str:
    """That of the route's function, which is what a generated client calls it."""
    return route.name + "_of_version" * ("{version}" in route.path)


def amended(document: dict[str, Any], *, keys: bool) -> dict[str, Any]:
    """With shared schemas and the key check, and without FastAPI's own form of a 422."""
    components = document["components"]
    for name in ("HTTPValidationError", "ValidationError"):
        components["schemas"].pop(name, None)
    if keys:
        components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            responses = operation["responses"]
            if "HTTPValidationError" in str(responses.get("422")):
                del responses["422"]
            for part in (operation.get("requestBody", {}), *responses.values()):
                for content in part.get("content", {}).values():
                    _share(content, components["schemas"])
            if keys and needs_key(path):
                operation["security"] = [{"key": []}]
    return document


def _share(content: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Move an object that a route spelled out among the components. Generators drop repeats."""
    schema = content.get("schema", {})
    if "title" in schema and "properties" in schema:
        schemas.update(schema.pop("$defs", {}) | {schema["title"]: schema})
        content["schema"] = {"$ref": _COMPONENTS + schema["title"]}
