"""A real Redis and a real S3 protocol server on loopback, for tests and benchmarks."""

import contextlib
import os
import select
import signal
import socket
import socketserver
import subprocess
import sys
import threading
import time
from collections.abc import Iterator

import httpx
import redis

from live_server import free_port, is_listening, wait_until


class LiveRedis(contextlib.AbstractContextManager):
    """A redis-server that can be killed, paused and started again on the same port."""

    def __init__(self, *flags: object) -> None:
        self._flags = [str(flag) for flag in flags]
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}/0"
        self.start()

    def start(self) -> None:
        self._process = subprocess.Popen(
            [
                "redis-server",
                "--bind",
                "127.0.0.1",
                "--port",
                str(self.port),
                "--save",
                "",
                *self._flags,
            ],
            stdout=subprocess.DEVNULL,
        )
        wait_until(lambda: is_listening(self.port))
        self.client = redis.Redis.from_url(self.url)

    def kill(self) -> None:
        self.client.close()
        self._process.kill()
        self._process.wait()

    def pause(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._process.send_signal(signal.SIGCONT)

    def __exit__(self, *exception: object) -> None:
        self.kill()


@contextlib.contextmanager
def live_s3(bucket: str) -> Iterator[dict[str, str]]:
    """Run moto with an empty bucket. Gives the environment that points boto3 at it alone."""
    port = free_port()
    environment = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ENDPOINT_URL_S3": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "no_proxy": "127.0.0.1",
    }
    with subprocess.Popen(
        [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | environment,
    ) as process:
        try:
            wait_until(lambda: is_listening(port), seconds=60)
            url = f"{environment['AWS_ENDPOINT_URL']}/{bucket}"
            httpx.put(url, timeout=60, trust_env=False).raise_for_status()
            yield environment
        finally:
            process.kill()


class Relay(socketserver.ThreadingTCPServer):
    """A bad line to a server on loopback, which cuts or delays replies and holds up uploads."""

    daemon_threads = True

    def __init__(self, url: str) -> None:
        self.upstream = ("127.0.0.1", httpx.URL(url).port)
        self.replies_to_cut = 0
        self.upload_pause = self.reply_pause = 0.0
        super().__init__(("127.0.0.1", 0), None)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def finish_request(self, client: socket.socket, address: object) -> None:
        sent = received = 0
        with socket.create_connection(self.upstream) as server, contextlib.suppress(OSError):
            while True:
                (source, *_), _, _ = select.select([client, server], [], [])
                if not (data := source.recv(1 << 16)):
                    return
                if source is client:
                    if sent < 100_000 <= (sent := sent + len(data)):
                        time.sleep(self.upload_pause)
                    server.sendall(data)
                elif (received := received + len(data)) > 5000 and self.replies_to_cut:
                    self.replies_to_cut -= 1
                    return client.sendall(data[: len(data) // 2])
                else:
                    time.sleep(self.reply_pause)
                    client.sendall(data)

    def __exit__(self, *exception: object) -> None:
        self.shutdown()
        self.server_close()
