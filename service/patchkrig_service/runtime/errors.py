"""The refusal that any layer may raise. The routes turn it into a response."""

from starlette.exceptions import HTTPException

CLIENT_LEFT = 499  # as nginx logs it
CODES = {
    400: "bad_request",
    401: "unauthorized",
    404: "not_found",
    405: "method_not_allowed",
    408: "timeout",
    413: "over_limit",
    415: "unsupported_encoding",
    422: "invalid_request",
    431: "over_limit",
    CLIENT_LEFT: "client_left",
    503: "busy",
}


class Problem(HTTPException):
    """A refusal. The detail names the cause and the place. Each status has a default code."""

    def __init__(self, status: int, detail: str, code: str | None = None) -> None:
        super().__init__(status, detail)
        self.code = code


class ClientLeft(Problem):
    """Ends the work for a client that has closed its connection. Only the log sees the status."""

    def __init__(self) -> None:
        super().__init__(CLIENT_LEFT, "The client closed the connection.")
