"""Running the application under uvicorn, in one process or several."""

import contextlib
import os
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial

from starlette.types import ASGIApp
from uvicorn import Config, Server
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from patchkrig import InputError
from patchkrig_service.runtime import tuning
from patchkrig_service.runtime.logs import log_config, logger
from patchkrig_service.runtime.settings import Settings
from patchkrig_service.server.connection import Connection

AppFactory = Callable[[Settings], ASGIApp]


def _log_address(url: str) -> None:
    logger.info("Listening at %s", url)


def _create_app(settings: Settings) -> ASGIApp:
    from patchkrig_service.server.app import create_app  # heavy, and a supervisor has no use for it

    return create_app(settings)


def serve(
    settings: Settings,
    announce: Callable[[str], None] = _log_address,
    factory: AppFactory = _create_app,
) -> None:
    """Serve until SIGINT or SIGTERM. `announce` gets the URL once the server answers."""
    tuning.before_threads()
    _check(settings)
    config = Config(
        partial(factory, settings),
        factory=True,
        workers=settings.workers,
        lifespan="on",
        http=Connection,
        ws="none",
        log_config=log_config(settings.log_level),
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=75,  # longer than proxies keep an idle connection
        timeout_graceful_shutdown=settings.shutdown_seconds,
        timeout_worker_healthcheck=60,  # importing and compiling hold the GIL
    )
    with _bind(settings.host, settings.port) as listener:
        threading.Thread(target=_await_listening, args=(listener, announce), daemon=True).start()
        if settings.workers > 1:
            _run_workers(config, listener)
        else:
            # uvicorn raises the signal again when it has stopped: return, so that callers tidy up.
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            with contextlib.suppress(KeyboardInterrupt):
                Server(config).run([listener])


def _check(settings: Settings) -> None:
    """Fail here with one message, rather than in every worker."""
    from patchkrig_service.stores import open_store  # it loads NumPy, which must follow the tuning

    try:
        open_store(settings.store).list()
    except FileNotFoundError:
        raise InputError(f"There is no folder {settings.store} to serve models from.") from None
    if settings.redis:
        from patchkrig_service.cache.shared import SharedCache

        SharedCache(settings.redis).close()


def _run_workers(config: Config, listener: socket.socket) -> None:
    with tempfile.TemporaryDirectory(prefix="patchkrig-metrics-") as folder:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        supervisor = Multiprocess(config, [listener])
        supervisor.run()
    if any(process.exitcode == STARTUP_FAILURE for process in supervisor.processes):
        raise SystemExit(STARTUP_FAILURE)


@contextlib.contextmanager
def _bind(host: str, port: int) -> Iterator[socket.socket]:
    """A socket that refuses connections until a worker is ready and listens on it."""
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            listener.bind((host, port))
        except OSError as error:
            raise OSError(
                f"Cannot listen on {host}:{port}: {error.strerror}. Choose another port or host."
            ) from None
        yield listener


def _await_listening(listener: socket.socket, announce: Callable[[str], None]) -> None:
    host, port = listener.getsockname()[:2]
    with contextlib.suppress(OSError):  # closed: the server stopped before it was ready
        while not listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN):
            time.sleep(0.02)
        announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
