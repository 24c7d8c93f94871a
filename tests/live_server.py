"""Real servers on loopback, for tests and benchmarks."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import httpx

SERVE = (str(Path(sys.executable).with_name("patchkrig")), "serve")


@dataclass
class LiveServer:
    url: str
    client: httpx.Client
    process: subprocess.Popen
    log: Callable[[], str]

    def connect(self) -> socket.socket:
        return socket.create_connection(("127.0.0.1", self.client.base_url.port), timeout=30)


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition: Callable[[], object], seconds: float = 30):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.01)
    return value


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextlib.contextmanager
def live_server(
    store: object,
    *flags: object,
    env: dict[str, str] | None = None,
    command: Sequence[str] = SERVE,
    own_group: bool = False,
) -> Iterator[LiveServer]:
    """Run `patchkrig serve STORE FLAGS` until the block ends, if asked in a new process group."""
    port = free_port()
    url = f"http://127.0.0.1:{port}"
    with tempfile.NamedTemporaryFile(suffix=".log") as output:
        log = Path(output.name).read_text
        process = subprocess.Popen(
            [*command, str(store), "--port", str(port), *map(str, flags)],
            stdout=output,
            stderr=output,
            env=os.environ | (env or {}),
            process_group=0 if own_group else None,
        )
        try:
            wait_until(lambda: process.poll() is not None or is_listening(port), seconds=180)
            assert process.poll() is None, log()
            with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
                yield LiveServer(url, client, process, log)
        finally:
            process.terminate()
            try:
                process.wait(30)
            finally:
                process.kill()
