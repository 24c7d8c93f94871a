"""Several worker processes that share one listening socket."""

import contextlib
import multiprocessing
import multiprocessing.connection
import os
import signal
import socket
import threading
from collections.abc import Callable
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from patchkrig_service.runtime.logs import logger

STARTUP_FAILURE = 3  # the exit status of a worker that never served, as in uvicorn

Work = Callable[[socket.socket], None]

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def supervise(work: Work, listener: socket.socket, count: int) -> None:
    """Run `work(listener)` in `count` processes, replacing any that ends, until told to stop.

    SIGHUP restarts the workers. One that cannot start stops them all.
    """
    workers: list[BaseProcess] = []

    def stop_workers(*signalled: object) -> None:
        for worker in workers:
            worker.terminate()

    signal.signal(signal.SIGHUP, stop_workers)
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            _keep_running(workers, work, listener, count)
    finally:
        for number in (*_STOP_SIGNALS, signal.SIGHUP):
            signal.signal(number, signal.SIG_IGN)
        listener.close()  # or the port would go on taking connections that no one will answer
        stop_workers()
        for worker in workers:
            worker.join()


def _keep_running(
    workers: list[BaseProcess], work: Work, listener: socket.socket, count: int
) -> None:
    context = multiprocessing.get_context("spawn")
    while True:
        while len(workers) < count:
            started = context.Process(target=_work_while_supervised, args=(work, listener))
            started.start()
            workers.append(started)
        # A worker's own children may inherit its sentinel, so its end is polled for as well.
        multiprocessing.connection.wait([worker.sentinel for worker in workers], timeout=1)
        for worker in [worker for worker in workers if not worker.is_alive()]:
            if worker.exitcode == STARTUP_FAILURE:
                raise SystemExit(STARTUP_FAILURE)
            logger.warning("Replacing worker %s, which ended with %s", worker.pid, worker.exitcode)
            workers.remove(worker)
            mark_process_dead(worker.pid)  # type: ignore[no-untyped-call]


def _work_while_supervised(work: Work, listener: socket.socket) -> None:
    listener.set_inheritable(False)  # or its parsing processes would hold the port open
    threading.Thread(target=_stop_with_supervisor, daemon=True).start()
    work(listener)


def _stop_with_supervisor() -> None:
    """A supervisor that is killed cannot stop its workers, which would keep the port for ever."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os.kill(os.getpid(), signal.SIGTERM)
