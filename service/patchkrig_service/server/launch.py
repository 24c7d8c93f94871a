"""Running the application under uvicorn, in one process or several."""

import contextlib
import logging.config
import os
import resource
import signal
import socket
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import cast

from starlette.types import ASGIApp
from uvicorn import Config, Server

from patchkrig import InputError
from patchkrig_service.runtime import tuning
from patchkrig_service.runtime.logs import log_config, logger
from patchkrig_service.runtime.settings import Settings
from patchkrig_service.server.connection import Connection
from patchkrig_service.server.supervisor import STARTUP_FAILURE, supervise

AppFactory = Callable[[Settings], ASGIApp]

_SPARE_FILES = 64  # for connections
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}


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
    logging.config.dictConfig(log_config(settings.log_level))
    _check(settings)
    work = partial(_work, settings, factory)
    with _bind(settings.host, settings.port) as listener:
        threading.Thread(target=_await_listening, args=(listener, announce), daemon=True).start()
        if settings.workers == 1:
            return work(listener)
        with tempfile.TemporaryDirectory(prefix="patchkrig-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            supervise(work, listener, settings.workers)


def _work(settings: Settings, factory: AppFactory, listener: socket.socket) -> None:
    """One worker's life."""
    config = Config(
        partial(factory, settings),
        factory=True,
        workers=1,
        lifespan="on",
        http=cast(type[Connection], partial(Connection, stall_seconds=settings.stall_seconds)),
        ws="none",
        log_config=log_config(settings.log_level),
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=settings.keep_alive_seconds,
        timeout_graceful_shutdown=settings.shutdown_seconds,
    )
    server = Server(config)
    # uvicorn raises the signal again when it has stopped: return, so that callers tidy up.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        server.run([listener])
    except KeyboardInterrupt:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # systemd and the supervisor each send one
        return
    except Exception:
        logger.exception("The worker failed")
    raise SystemExit(1 if server.started else STARTUP_FAILURE)


def _check(settings: Settings) -> None:
    """Fail here with one message, rather than in every worker."""
    # They load NumPy, which must follow the tuning.
    from patchkrig_service.stores import names, open_store

    try:
        files = (store := open_store(settings.store)).list()
    except FileNotFoundError:
        raise InputError(f"There is no folder {settings.store} to serve models from.") from None
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    count = sum(name.endswith((names.MODEL_SUFFIX, names.POINTER_SUFFIX)) for name in files)
    if not store.remote and 0 < most < count + _SPARE_FILES:
        raise InputError(
            f"There are {count:,} models, but the limit on open files is {most:,}. "
            f"Raise it to {count + _SPARE_FILES:,} or more, as with ulimit -n."
        )
    if settings.redis:
        from patchkrig_service.cache.shared import SharedCache

        with contextlib.closing(SharedCache(settings.redis, timeout=2)) as cache:
            try:
                cache.check()
            except ConnectionError as error:
                logger.warning("Cannot read Redis, and starting without it: %s", error)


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
    """Find out by connecting, since not every system can say whether a socket is listening."""
    host, port = listener.getsockname()[:2]
    while listener.fileno() >= 0:  # else the server stopped before it was ready
        try:
            socket.create_connection((_LOOPBACK_OF.get(host, host), port), timeout=0.5).close()
        except OSError:
            time.sleep(0.02)
        else:
            return announce(f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}")
