"""Failures as responses: RFC 9457 problem documents, or the inference protocol's form under /v2."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import orjson
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.responses import Response

from patchkrig import InputError
from patchkrig.hosting import MissingExtraError, RowError
from patchkrig_service.runtime.errors import CLIENT_LEFT, CODES, Problem
from patchkrig_service.runtime.logs import note
from patchkrig_service.wire.documents import LimitError, PointError, describe

_MEDIA_TYPE = "application/problem+json"
_LONGEST_DETAIL = 900
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    503: {"Retry-After": "1"},
}
_MEANINGS = {
    400: "The request cannot be used.",
    401: "The API key is missing or wrong.",
    404: "There is no such model or version.",
    408: "The request stopped arriving.",
    413: "The request is over a limit.",
    415: "The body is compressed, and not with gzip.",
    422: "The request cannot be used.",
    503: "The server is busy, or cannot read the model. See Retry-After.",
}
_LOGGED_DETAIL = 200

REFUSALS = (HTTPException, InputError, MissingExtraError, RequestValidationError)


class ProblemDocument(BaseModel):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    detail: str = Field(description="For people. Its words may change.")
    code: str = Field(description="For programs, such as `model_not_found` or `invalid_point`.")
    point: int | None = Field(None, description="The point at fault, counted from 0.")
    input: str | None = Field(None, description="The input at fault.")


class ProtocolError(BaseModel):
    error: str


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error responses, for the OpenAPI document."""
    content = {_MEDIA_TYPE: {"schema": ProblemDocument.model_json_schema()}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def documented_for_protocol(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The same for a route of the Open Inference Protocol."""
    content = {"application/json": {"schema": ProtocolError.model_json_schema()}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def error_response(path: str, error: Exception) -> Response:
    """The response to a request for `path` that ended in `error`."""
    status, detail, headers = _classify(error)
    headers = {**_HEADERS.get(status, {}), **headers}
    detail = detail.encode(errors="replace").decode()  # JSON cannot hold a lone surrogate
    if len(detail) > _LONGEST_DETAIL:  # it quotes something long from the request
        detail = f"{detail[: _LONGEST_DETAIL // 2]}…{detail[-_LONGEST_DETAIL // 2 :]}"
    facts = {"code": CODES.get(status, "internal_error"), **_particulars(error)}
    note(code=facts["code"], cause=detail[:_LOGGED_DETAIL])
    if path.startswith("/v2"):
        status = 400 if status == 422 else status
        return Response(orjson.dumps({"error": detail}), status, headers, "application/json")
    title = "Client Closed Request" if status == CLIENT_LEFT else HTTPStatus(status).phrase
    document = ProblemDocument(
        type="about:blank", title=title, status=status, detail=detail, **facts
    )
    return Response(document.model_dump_json(exclude_none=True), status, headers, _MEDIA_TYPE)


def _particulars(error: Exception) -> dict[str, Any]:
    match error:
        case Problem(code=str(code)):
            return {"code": code}
        case PointError(point=point, column=column) | RowError(rows=[point, *_], column=column):
            return {"code": "invalid_point", "point": point, "input": column}
    return {}


def _classify(error: Exception) -> tuple[int, str, Mapping[str, str]]:
    match error:
        case Problem():
            return error.status_code, error.detail, {}
        case HTTPException(status_code=404):
            return 404, "There is nothing at this path. /docs lists the routes.", {}
        case HTTPException(status_code=405, headers={"Allow": allowed}):
            allowed = str(allowed).replace("GET", "GET, HEAD")  # which the gateway answers
            return 405, f"This path takes {allowed}.", {"Allow": allowed}
        case HTTPException():
            return error.status_code, error.detail, error.headers or {}
        case LimitError():
            return 413, str(error), {}
        case InputError() | MissingExtraError():
            return 422, str(error), {}
        case RequestValidationError():
            return 422, describe(error.errors()), {}
    return 500, "The server failed. Its log has the cause, under this response's X-Request-ID.", {}
