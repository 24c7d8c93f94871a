"""What the routes that parse their own bodies share."""

from typing import Any

from fastapi import Request
from pydantic import BaseModel

from patchkrig_service.runtime.errors import Problem
from patchkrig_service.wire.predict import OPTIONS_IN_BODY


def refuse_options_in_query(request: Request) -> None:
    if request.scope["query_string"] and set(request.query_params) - {"version"}:
        raise Problem(422, OPTIONS_IN_BODY)


def documented_body(model: type[BaseModel]) -> dict[str, Any]:
    """The `openapi_extra` that gives `model` as the route's JSON body."""
    schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def documented_query(model: type[BaseModel]) -> list[dict[str, Any]]:
    """The `parameters` for the fields of a model that holds no other."""
    fields = model.model_json_schema()["properties"]
    return [{"name": name, "in": "query", "schema": schema} for name, schema in fields.items()]
