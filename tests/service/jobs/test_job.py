"""Limits and the bounded queue, held full by pausing the process that parses large bodies."""

import gzip
import json
import select
import time

import numpy as np
import psutil

from live_server import wait_until
from service_checks import LARGE, URL, assert_answer, assert_problem, metric, predict, upload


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


def parsing_process(server):
    assert server.client.post(URL, content=LARGE).status_code == 200
    children = psutil.Process(server.process.pid).children()
    (parser,) = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
    return parser


def test_a_full_queue_refuses_large_requests_and_answers_small_ones(limited, models):
    client, parser = limited.client, parsing_process(limited)
    with upload(limited) as first, upload(limited) as second:
        parser.suspend()
        try:
            first.send(LARGE)
            second.send(LARGE)
            # A large request could take either's place, so only the gauge is asked meanwhile.
            wait_until(lambda: metric(client, "patchkrig_queue_requests", queue="compute") == 2)
            assert_problem(predict(client, "field", np.zeros((5000, 2))), 503, "limit of 2")
            with upload(limited) as third:  # refused before it is sent
                refused = third.getresponse()
                assert (refused.status, refused.headers["retry-after"]) == (503, "1")
                assert b"limit of 2" in refused.read()
            assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
            assert_answer(predict(client, "other"), models["other"])  # though it is not cached
            small = gzip.compress(b'{"points": [[0.5, 0.5]]}')
            headers = {"Content-Encoding": "gzip", "Accept": "text/csv"}
            assert client.post(URL, content=small, headers=headers).text.count("\n") == 2
            assert not select.select([first.sock], [], [], 0)[0]
        finally:
            parser.resume()
        assert first.getresponse().status == second.getresponse().status == 200


def test_work_stops_when_its_client_leaves(limited):
    client, parser = limited.client, parsing_process(limited)
    left = metric(client, "patchkrig_requests_total", status="499")
    predicted = metric(client, "patchkrig_points_total")
    parser.suspend()
    try:
        with upload(limited) as leaving:
            leaving.send(json.dumps({"points": [[0.5, 0.5]] * 5000}).encode().ljust(len(LARGE)))
            time.sleep(0.2)  # for the server to take the body in, so that it is a job that stops
        assert client.get("/healthz").status_code == 200
    finally:
        parser.resume()
    wait_until(lambda: metric(client, "patchkrig_requests_total", status="499") == left + 1)
    assert metric(client, "patchkrig_points_total") == predicted
    wait_until(lambda: '"status":499' in limited.log())


def test_a_parsing_process_that_dies_is_replaced(limited):
    parsing_process(limited).kill()
    assert_problem(limited.client.post(URL, content=LARGE), 503, "died")
    assert limited.client.post(URL, content=LARGE).status_code == 200
