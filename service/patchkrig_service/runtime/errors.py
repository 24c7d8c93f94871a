"""The refusal that any layer may raise. The routes turn it into a response."""

from starlette.exceptions import HTTPException


class Problem(HTTPException):
    """A refusal, as `Problem(status, detail)`. The detail names the cause and the place."""
