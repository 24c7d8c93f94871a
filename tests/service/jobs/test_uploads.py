"""Uploads that stall or trickle, against a server with room for two bodies of 1 MB."""

import contextlib
import select

from service_checks import LARGE, URL, upload


def test_slow_uploads_hold_up_no_one(limited):
    with contextlib.ExitStack() as stack:
        slow = [stack.enter_context(upload(limited)) for _ in range(20)]
        for connection in slow:
            connection.send(LARGE[:20_000])
        assert limited.client.post(URL, content=LARGE).status_code == 200
        slow[0].send(LARGE[20_000:])
        assert slow[0].getresponse().status == 200


def test_the_slowest_upload_makes_room_when_bodies_fill_their_memory(limited):
    with contextlib.ExitStack() as stack:
        stalled = [stack.enter_context(upload(limited, 1_000_000)) for _ in range(2)]
        for connection in stalled:
            connection.send(b" " * 999_000)
        assert not select.select([each.sock for each in stalled], [], [], 0.5)[0]
        assert limited.client.post(URL, content=LARGE).status_code == 200
        dropped = stalled[0].getresponse()
        assert (dropped.status, b"slowest" in dropped.read()) == (503, True)
