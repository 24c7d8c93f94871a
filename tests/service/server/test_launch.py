"""Stopping, by signals to real processes."""

import os
import signal
import subprocess

import psutil

from live_server import SERVE, is_listening, live_server, wait_until
from service_checks import LARGE, URL, has_ended, upload


def test_shutdown_of_the_group_finishes_requests_but_does_not_wait_for_ever(files):
    with live_server(files["field"].parent, "--shutdown-seconds", 2, own_group=True) as server:
        assert server.client.post(URL, content=LARGE).status_code == 200
        children = psutil.Process(server.process.pid).children()
        with upload(server) as finishing, upload(server):
            os.killpg(server.process.pid, signal.SIGTERM)  # as systemd does
            wait_until(lambda: not is_listening(server.client.base_url.port))
            finishing.send(LARGE)
            assert finishing.getresponse().status == 200
            assert server.process.wait(20) == 0
    assert children
    wait_until(lambda: all(map(has_ended, children)))


def workers_of(server):
    children = psutil.Process(server.process.pid).children()
    return [child for child in children if not has_ended(child) and is_worker(child)]


def is_worker(process):
    return "spawn_main" in " ".join(process.cmdline())


def test_several_workers_close_the_port_while_a_request_finishes(files):
    with live_server(files["field"].parent, "--workers", 2) as server:
        for _ in range(2):  # so that parsing processes exist, which must not hold the port
            assert server.client.post(URL, content=LARGE).status_code == 200
        with upload(server) as finishing:
            server.process.terminate()
            wait_until(lambda: not is_listening(server.client.base_url.port), 15)
            finishing.send(LARGE)
            assert finishing.getresponse().status == 200
        assert server.process.wait(30) == 0
        assert "Traceback" not in server.log()


def test_a_dead_worker_is_replaced_and_none_outlives_the_supervisor(files, tmp_path):
    environment = {"TMPDIR": str(tmp_path)}  # a killed supervisor leaves its folder of metrics
    with live_server(files["field"].parent, "--workers", 2, env=environment) as server:
        killed, _ = workers_of(server)
        killed.kill()
        wait_until(lambda: len(set(workers_of(server)) - {killed}) == 2)
        workers = workers_of(server)
        server.process.kill()
        wait_until(lambda: all(map(has_ended, workers)))
        assert not is_listening(server.client.base_url.port)


def test_more_models_than_the_soft_limit_on_open_files_are_served(files, tmp_path):
    for number in range(80):
        (tmp_path / f"m{number}.pkrig").symlink_to(files["series"])

    def under(limit):
        return ["sh", "-c", f'ulimit {limit} 64 && exec "$@"', "sh", *SERVE]

    with live_server(tmp_path, command=under("-Sn")) as server:
        assert len(server.client.get("/v1/models").json()["models"]) == 80
    refused = subprocess.run([*under("-n"), tmp_path], capture_output=True, text=True, timeout=60)
    assert refused.returncode == 2 and "the limit on open files is 64" in refused.stderr
