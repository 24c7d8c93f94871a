"""Sending a response's headers and its body in one system call.

uvicorn makes two, and the second costs as much as predicting a point.
"""

import asyncio
from typing import Any


class JoiningTransport:
    """Holds a success's headers until the next write, or the loop's next turn if none comes."""

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport = transport
        self._loop = loop
        self._headers = b""
        self.is_closing = transport.is_closing

    def write(self, data: bytes) -> None:
        if headers := self._headers:
            self._headers = b""
            self._transport.writelines((headers, data))
        elif data[:12] == b"HTTP/1.1 200":
            self._headers = data
            self._loop.call_soon(self._flush)
        else:
            self._transport.write(data)

    def close(self) -> None:
        self._flush()
        self._transport.close()

    def _flush(self) -> None:
        if self._headers and not self.is_closing():
            self.write(b"")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
