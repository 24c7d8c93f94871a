"""One client's connection: uvicorn's HTTP/1.1, with limits on slow clients and no upgrades."""

import asyncio
import fcntl
import json
import sys
import termios
from http import HTTPStatus
from typing import Any, cast

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from patchkrig_service.jobs.uploads import BODY_ARRIVED
from patchkrig_service.runtime.errors import CODES
from patchkrig_service.server.transport import JoiningTransport

_MAX_HEAD_BYTES = 1 << 20


class Connection(HttpToolsProtocol):
    """It times a request's line and headers, and the reading of answers. Jobs time the bodies."""

    def __init__(self, *, stall_seconds: float, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._stall_seconds = stall_seconds
        self._head_timer: asyncio.TimerHandle | None = None
        self._reader_timer: asyncio.TimerHandle | None = None
        self._head_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(cast(asyncio.Transport, JoiningTransport(transport, self.loop)))
        self._await_head(0)

    def connection_lost(self, exc: Exception | None) -> None:
        for timer in (self._head_timer, self._reader_timer):
            if timer:
                timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._unset_keepalive_if_required()
        try:
            self.parser.feed_data(data)
        except httptools.HttpParserUpgrade as upgrade:
            (head_end,) = upgrade.args
            return self._decline_upgrade(data[head_end:])
        except httptools.HttpParserError:
            return self._refuse(400, "This is not a valid HTTP/1.1 request.")
        if self.cycle is None or self.cycle.response_complete:  # no request is being answered
            self._await_head(len(data))

    def on_headers_complete(self) -> None:
        if self._head_timer:
            self._head_timer.cancel()
            self._head_timer, self._head_bytes = None, 0
        if not self.parser.should_upgrade():
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.parser.should_upgrade():
            cast(dict[str, Any], self.scope)[BODY_ARRIVED] = True
            super().on_message_complete()

    def pause_writing(self) -> None:
        super().pause_writing()
        self._watch_reader(None)

    def resume_writing(self) -> None:
        super().resume_writing()
        if self._reader_timer:
            self._reader_timer.cancel()

    def _decline_upgrade(self, rest: bytes) -> None:
        """Parse the request again without its Upgrade header, which a server is free to ignore.

        Java's HttpClient and `curl --http2` offer HTTP/2 so, and the parser then skips the body.
        """
        method, version = self.parser.get_method(), self.parser.get_http_version()
        if method == b"CONNECT":
            return self._refuse(400, "This server is not a proxy.")
        lines = [b"%s %s HTTP/%s" % (method, self.url, version.encode())]
        lines += [b"%s: %s" % (name, value) for name, value in self.headers if name != b"upgrade"]
        self.parser = httptools.HttpRequestParser(self)
        self.data_received(b"\r\n".join([*lines, b"", rest]))

    def _await_head(self, received: int) -> None:
        """The clock starts at the first byte, and later bytes do not put it back."""
        if self._head_timer is None:
            self._head_timer = self.loop.call_later(self._stall_seconds, self._give_up_on_head)
        if self._is_within_head():
            self._head_bytes += received
            if self._head_bytes > _MAX_HEAD_BYTES:
                self._refuse(431, f"The headers are over the limit of {_MAX_HEAD_BYTES} bytes.")

    def _give_up_on_head(self) -> None:
        if self._is_within_head():
            self._refuse(408, f"The headers did not arrive within {self._stall_seconds:g} s.")
        else:  # it never spoke, or it is still sending a body that was refused
            self.transport.close()

    def _is_within_head(self) -> bool:
        """A request gets its scope at its first byte, and its cycle when its headers end."""
        return self.scope is not (self.cycle.scope if self.cycle else None)

    def _watch_reader(self, unsent_before: int | None) -> None:
        """Drop a client that has stopped reading, since its answer waits in our memory."""
        unsent = self.transport.get_write_buffer_size() + self._unsent_by_the_kernel()
        if unsent == unsent_before:
            self.transport.abort()
        else:
            self._reader_timer = self.loop.call_later(
                self._stall_seconds, self._watch_reader, unsent
            )

    def _unsent_by_the_kernel(self) -> int:
        """It takes more from us only once much of its buffer is free, which may be megabytes."""
        try:
            descriptor = self.transport.get_extra_info("socket").fileno()
            return int.from_bytes(
                fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4)), sys.byteorder
            )
        except (OSError, ValueError, AttributeError):  # not every system tells
            return 0

    def _refuse(self, status: int, detail: str) -> None:
        """Send a problem document for a request that never reached the application, and close."""
        if self.transport.is_closing():
            return
        title = HTTPStatus(status).phrase
        body = json.dumps(
            {
                "type": "about:blank",
                "title": title,
                "status": status,
                "detail": detail,
                "code": CODES[status],
            }
        )
        self.transport.write(
            f"HTTP/1.1 {status} {title}\r\ncontent-type: application/problem+json\r\n"
            f"content-length: {len(body)}\r\nconnection: close\r\n\r\n{body}".encode()
        )
        self.transport.close()
