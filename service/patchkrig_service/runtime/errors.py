"""The refusal that any layer may raise. The routes turn it into a response."""

from starlette.exceptions import HTTPException

CLIENT_LEFT = 499  # as nginx logs it


class Problem(HTTPException):
    """A refusal. The detail names the cause and the place. Each status has a default code."""

    def __init__(self, status: int, detail: str, code: str | None = None) -> None:
        super().__init__(status, detail)
        self.code = code


class ClientLeft(Problem):
    """Ends the work for a client that has closed its connection. Only the log sees the status."""

    def __init__(self) -> None:
        super().__init__(CLIENT_LEFT, "The client closed the connection.")
