"""Structured logs: one JSON object a line, on stderr."""

import asyncio
import contextlib
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

import orjson

logger = logging.getLogger("patchkrig")
# What the present request's line in the log will say, starting with its `request_id`.
request_facts: ContextVar[dict[str, Any] | None] = ContextVar("request_facts", default=None)

_OPTIONS = orjson.OPT_APPEND_NEWLINE | orjson.OPT_UTC_Z
_FLUSH_SECONDS = 0.05
_ATOMIC_WRITE_BYTES = 4096  # a longer write to a pipe may be interleaved with another worker's


def note(**facts: object) -> None:
    """Add to the present request's line."""
    if (known := request_facts.get()) is not None:
        known.update(facts)


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {"level": record.levelname.lower(), "message": record.getMessage()}
        if facts := request_facts.get():
            fields["request_id"] = facts["request_id"]
        if record.exc_info:
            fields["exception"] = self.formatException(record.exc_info)
        # A file's name may hold bytes that are not text.
        text = {name: value.encode(errors="replace").decode() for name, value in fields.items()}
        return orjson.dumps({"time": datetime.now(UTC), **text}, option=_OPTIONS).decode().rstrip()


def log_config(level: str) -> dict[str, Any]:
    """The configuration that uvicorn applies in every process."""
    return {
        "version": 1,
        "disable_existing_loggers": False,
        "formatters": {"json": {"()": JsonFormatter}},
        "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "json"}},
        "root": {"handlers": ["stderr"], "level": "ERROR" if level == "error" else "WARNING"},
        "loggers": {logger.name: {"level": level.upper()}},
    }


class AccessLog:
    """A line for each request, written in batches.

    It passes `logging` by, where a record would cost as much as a prediction.
    """

    def __init__(self) -> None:
        self._pending = bytearray()

    def write(self, fields: dict[str, object]) -> None:
        heading = {"time": datetime.now(UTC), "level": "info", "message": "request"}
        line = orjson.dumps(heading | fields, option=_OPTIONS)
        if not self._pending:
            asyncio.get_running_loop().call_later(_FLUSH_SECONDS, self.flush)
        elif len(self._pending) + len(line) > _ATOMIC_WRITE_BYTES:
            self.flush()
        self._pending += line

    def flush(self) -> None:
        with contextlib.suppress(OSError):  # a full disk or a closed pipe must not fail requests
            sys.stderr.buffer.write(self._pending)
            sys.stderr.buffer.flush()
        self._pending.clear()
