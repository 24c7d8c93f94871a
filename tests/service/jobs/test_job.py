"""Limits, the bounded queue and shutdown, held open by uploads that are slow on purpose."""

import contextlib
import http.client
import json
import select
import socket

import numpy as np
import psutil
import pytest

from live_server import is_listening, live_server, wait_until
from service_checks import assert_answer, assert_problem, predict

URL = "/v1/models/field/predict"
LARGE = json.dumps({"points": [[0.5, 0.5]]}).encode().ljust(600_000)


@pytest.fixture(scope="module")
def limited(files):
    flags = ["--max-body-mb", 1, "--max-points", 5000, "--threads", 1, "--queue", 1]
    with live_server(files["field"].parent, *flags) as server:
        yield server


@contextlib.contextmanager
def upload(server, length=None):
    """A request whose headers the server has taken in, and whose body is yet to be sent."""
    address = server.url.removeprefix("http://")
    with contextlib.closing(http.client.HTTPConnection(address, timeout=30)) as connection:
        connection.putrequest("POST", URL)
        connection.putheader("Content-Length", length or len(LARGE))
        connection.putheader("Expect", "100-continue")
        connection.endheaders()
        go_ahead = b"HTTP/1.1 100 Continue\r\n\r\n"
        if connection.sock.recv(len(go_ahead), socket.MSG_PEEK) == go_ahead:  # else a refusal
            connection.sock.recv(len(go_ahead))
        yield connection


def test_a_body_over_the_limit_is_refused_before_it_is_sent(limited):
    with upload(limited, 10**12) as connection:
        response = connection.getresponse()
        assert (response.status, b"limit of 1 MB" in response.read()) == (413, True)


def test_a_chunked_body_is_held_to_the_limit(limited):
    assert limited.client.post(URL, content=iter([LARGE, b" " * 1000])).status_code == 200
    assert_problem(limited.client.post(URL, content=iter([LARGE, LARGE])), 413, "limit of 1 MB")


def test_points_are_held_to_the_limit(limited):
    assert predict(limited.client, "field", np.zeros((5000, 2))).status_code == 200
    for count in (5001, 50_000):
        assert_problem(predict(limited.client, "field", np.zeros((count, 2))), 413, "5000")


def test_a_full_queue_refuses_large_requests_and_answers_small_ones(limited, models):
    client = limited.client
    with upload(limited) as first, upload(limited):
        refused = client.post(URL, content=LARGE)
        assert_problem(refused, 503, "limit of 2")
        assert refused.headers["retry-after"] == "1"
        assert_problem(predict(client, "field", np.zeros((5000, 2))), 503)
        assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
        assert_answer(predict(client, "other"), models["other"])  # though it is not cached
        first.send(LARGE)
        assert first.getresponse().status == 200
    with upload(limited):  # both places are free again, the abandoned one too
        wait_until(lambda: client.post(URL, content=LARGE).status_code == 200)


def parsing_process(server):
    assert server.client.post(URL, content=LARGE).status_code == 200
    children = psutil.Process(server.process.pid).children()
    (parser,) = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
    return parser


def test_small_requests_answer_while_a_large_one_is_in_progress(limited, models):
    parser = parsing_process(limited)
    with upload(limited) as large:
        parser.suspend()
        try:
            large.send(LARGE)
            assert limited.client.get("/healthz").status_code == 200
            assert_answer(predict(limited.client, "field"), models["field"])
            assert not select.select([large.sock], [], [], 0)[0]
        finally:
            parser.resume()
        assert large.getresponse().status == 200


def test_a_parsing_process_that_dies_is_replaced(limited):
    parsing_process(limited).kill()
    assert_problem(limited.client.post(URL, content=LARGE), 503, "died")
    assert limited.client.post(URL, content=LARGE).status_code == 200


def test_shutdown_finishes_requests_but_does_not_wait_for_ever(files):
    with live_server(files["field"].parent, "--shutdown-seconds", 2) as server:
        assert server.client.post(URL, content=LARGE).status_code == 200
        children = psutil.Process(server.process.pid).children()
        with upload(server) as finishing, upload(server):
            server.process.terminate()
            wait_until(lambda: not is_listening(server.client.base_url.port))
            finishing.send(LARGE)
            assert finishing.getresponse().status == 200
            assert server.process.wait(20) == 0

    def has_ended(child):
        with contextlib.suppress(psutil.NoSuchProcess):
            return child.status() == psutil.STATUS_ZOMBIE
        return True

    assert children
    wait_until(lambda: all(map(has_ended, children)))
