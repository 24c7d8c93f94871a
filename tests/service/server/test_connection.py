"""Clients that offer HTTP/2, stall, trickle or stop reading, on real sockets."""

import contextlib
import http.client
import json
import select
import socket
import subprocess
import time

import psutil
import pytest

from live_server import wait_until
from service_checks import LARGE, URL

BODY = b'{"points": [[0.5, 0.5]]}'
START = f"POST {URL} HTTP/1.1\r\nHost: test\r\n".encode()
OFFER = b"Connection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAA\r\n"


def read_answer(connection):
    with contextlib.closing(http.client.HTTPResponse(connection)) as response:
        response.begin()
        return response.status, json.loads(response.read())


@pytest.mark.parametrize("body", [BODY, LARGE], ids=["small", "large"])
def test_curl_may_offer_http2(server, models, body):
    command = ["curl", "-sS", "--noproxy", "*", "--http2", "--data-binary", "@-", server.url + URL]
    answer = json.loads(subprocess.run(command, input=body, capture_output=True, check=True).stdout)
    assert answer["mean"] == pytest.approx(models["field"].predict([[0.5, 0.5]]).mean)


@pytest.mark.parametrize("piece", [7, 10_000])
@pytest.mark.parametrize(
    "rest",
    [
        b"Content-Length: %d\r\n\r\n%s" % (len(BODY), BODY),
        b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(BODY), BODY),
    ],
    ids=["sized", "chunked"],
)
def test_an_upgrade_is_declined_on_every_request_of_a_connection(server, rest, piece):
    request = START + OFFER + rest
    with server.connect() as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for _ in range(2):
            for start in range(0, len(request), piece):
                connection.sendall(request[start : start + piece])
                time.sleep(0.001)
            status, answer = read_answer(connection)
            assert (status, len(answer["mean"])) == (200, 1)


@pytest.mark.parametrize("request_", [b"CONNECT test:80 HTTP/1.1\r\n\r\n", b"\x16\x03\x01 hello"])
def test_what_is_not_a_request_gets_a_problem_document(server, request_):
    with server.connect() as connection:
        connection.sendall(request_)
        status, problem = read_answer(connection)
    assert status == problem["status"] == 400


def test_headers_without_end_are_refused(server):
    with server.connect() as connection, pytest.raises(ConnectionError):
        connection.sendall(START + b"Cookie: " + b"x" * (32 << 20))


# One test, so that all of these wait out the same two seconds.
def test_no_client_keeps_a_connection_by_being_slow(limited):
    head = START + b"Content-Length: 5000\r\n\r\n"
    healthy = b"GET /healthz HTTP/1.1\r\nHost: test\r\n\r\n"
    stalls = {"headers": START, "no body": head, "mid-body": head + b"{", "second request": START}
    trickles = {"trickled headers": START + b"Cookie: ", "trickled body": head}
    with contextlib.ExitStack() as stack:
        names = ["silent", "idle", *stalls, *trickles]
        clients = {name: stack.enter_context(limited.connect()) for name in names}
        for name in ("idle", "second request"):
            clients[name].sendall(healthy)
            assert read_answer(clients[name])[0] == 200
        for name, start in (stalls | trickles).items():
            clients[name].sendall(start)

        def trickle():
            going = [
                clients[n] for n in trickles if not select.select([clients[n]], [], [], 0.1)[0]
            ]
            for connection in going:
                connection.sendall(b" ")
            return going

        wait_until(lambda: not trickle())
        statuses = {name: read_answer(clients[name])[0] for name in stalls | trickles}
        assert statuses == dict.fromkeys(statuses, 408)
        assert clients["silent"].recv(1) == clients["idle"].recv(1) == b""


def test_a_client_that_reads_slowly_but_steadily_is_served(limited):
    request = b"GET /v1/models/solid/band?n=5000 HTTP/1.1\r\nHost: test\r\n\r\n"
    with limited.connect() as connection:
        connection.sendall(request * 11 + request.replace(b"test", b"test\r\nConnection: close"))
        answers = b""
        for _ in range(45):  # for more than twice the server's patience
            answers += connection.recv(20_000)
            time.sleep(0.1)
        answers += connection.makefile("rb").read()
    assert answers.count(b"HTTP/1.1 200") == 12


def test_a_client_that_stops_reading_is_dropped(limited):
    request = b"GET /v1/models/solid/band?n=5000 HTTP/1.1\r\nHost: test\r\n\r\n"
    with limited.connect() as connection:
        connection.sendall(request * 12)  # more answers than the sockets' buffers take
        select.select([connection], [], [], 30)
        address, worker = connection.getsockname(), psutil.Process(limited.process.pid)
        assert any(each.raddr == address for each in worker.net_connections())
        wait_until(lambda: all(each.raddr != address for each in worker.net_connections()))
