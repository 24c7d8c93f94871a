"""What the routes that parse their own bodies share."""

from typing import Any

from fastapi import Request
from pydantic import BaseModel

from patchkrig_service.runtime.errors import Problem


def refuse_options_in_query(request: Request) -> None:
    if request.scope["query_string"] and set(request.query_params) - {"version"}:
        raise Problem(422, "The only query parameter here is 'version'. Options go in the body.")


def documented_body(model: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` that gives `model` as the route's JSON body."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def inline(node: Any) -> Any:
        if isinstance(node, list):
            return [inline(item) for item in node]
        if not isinstance(node, dict):
            return node
        if "$ref" in node:
            return inline(definitions[node["$ref"].rpartition("/")[2]])
        return {key: inline(value) for key, value in node.items()}

    content = {"application/json": {"schema": inline(schema)}}
    return {"requestBody": {"required": True, "content": content}}
