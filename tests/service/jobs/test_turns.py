"""Turns among threads whose work never ends of itself."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from live_server import wait_until
from patchkrig_service.jobs.turns import Turns
from patchkrig_service.runtime.errors import ClientLeft


class Endless:
    """Work that counts its steps, and notes how many others are in one."""

    def __init__(self, turns, working):
        self.turns, self.working, self.left = turns, working, threading.Event()
        self.steps = self.most_at_once = 0

    def check(self):
        if self.left.is_set():
            raise ClientLeft

    def __call__(self):
        with self.turns.taking(self.check) as tick:
            while True:
                self.working.add(self)
                time.sleep(0.03)
                self.steps += 1
                self.most_at_once = max(self.most_at_once, len(self.working))
                self.working.remove(self)
                tick()


def test_all_work_starts_but_only_two_pieces_share_a_core_for_long():
    turns, working = Turns(1), set()
    jobs = [Endless(turns, working) for _ in range(4)]
    with ThreadPoolExecutor(4) as pool:
        try:
            ends = []
            for job in jobs:
                ends.append(pool.submit(job))
                wait_until(lambda job=job: job.steps)
            wait_until(lambda: min(jobs[0].steps, jobs[1].steps) > 12)
            assert max(jobs[2].steps, jobs[3].steps) <= 4  # one turn

            for leaving in (3, 0):  # one that waits, and one that is under way
                jobs[leaving].left.set()
                with pytest.raises(ClientLeft):
                    ends[leaving].result(10)
            wait_until(lambda: jobs[2].steps > 4)
        finally:
            for job in jobs:
                job.left.set()
    assert {job.most_at_once for job in jobs} == {1}
