"""Feed damaged inputs to the parsers, under caps on memory and time.

    python fuzz/run.py [TARGET ...] [--seconds 60] [--seed 0]
    python fuzz/run.py TARGET --replay FILE

An input passes if it is used, or refused with the error that a user should see. Any other
exception, a crash, a hang or too much memory is a finding: its input is saved, and the exit status
is 1. It runs on Linux. service.py does the same for request bodies.
"""

import argparse
import multiprocessing
import os
import random
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import psutil

from mutations import mutate
from patchkrig import InputError, ModelFileError
from targets import TARGETS

SECONDS_PER_INPUT = 20  # of CPU time, so that a busy machine finds no more than an idle one
MEMORY = 1_500_000_000


def serve(name, folder, pipe):
    """The process that runs the target, which a finding may kill."""
    os.chdir(folder)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # where C libraries complain
    warnings.simplefilter("ignore")
    target = TARGETS[name]()
    for sample in target.samples:  # each must be good
        target.use(sample)
    pipe.send(target.samples)
    while True:
        data = pipe.recv()
        try:
            target.use(data)
            pipe.send(("used", None))
        except (InputError, ModelFileError):
            pipe.send(("refused", None))
        except BaseException as error:  # a panic in Rust is no Exception
            frames = traceback.extract_tb(error.__traceback__)
            ours = [frame for frame in frames if "patchkrig" in frame.filename] or frames
            place = f"{Path(ours[-1].filename).name}:{ours[-1].lineno}"
            pipe.send(("found", f"{type(error).__name__} at {place}\n{error!s:.200}"))


class Subject:
    """A target's process, watched from outside."""

    def __init__(self, name, folder):
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(name, folder, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.usage = psutil.Process(self.process.pid)
        self.samples = self.pipe.recv()

    def judge(self, data):
        deadline = sum(self.usage.cpu_times()[:2]) + SECONDS_PER_INPUT
        last_moment = time.monotonic() + 10 * SECONDS_PER_INPUT
        self.pipe.send(data)
        while not self.pipe.poll(0.02):
            if self.usage.memory_info().rss > MEMORY:
                return self.end("too much memory")
            if sum(self.usage.cpu_times()[:2]) > deadline or time.monotonic() > last_moment:
                return self.end("too much time")
        try:
            return self.pipe.recv()
        except EOFError:
            self.process.join()
            return self.end(f"a crash, with the status {self.process.exitcode}")

    def end(self, why=None):
        self.process.kill()
        self.process.join()
        return "found", why


def fuzz(name, seconds, seed, findings, folder):
    """The count of findings. Only the first input of each kind is saved."""
    rng, counts, seen = random.Random(seed), Counter(), set()
    subject = Subject(name, folder)
    stop = time.monotonic() + seconds
    while time.monotonic() < stop:
        if not subject.process.is_alive():
            subject = Subject(name, folder)
        data = mutate(rng, subject.samples)
        outcome, why = subject.judge(data)
        counts[outcome] += 1
        if why and (kind := why.partition("\n")[0]) not in seen:
            seen.add(kind)
            path = findings / f"{name}-{seed}-{counts.total()}"
            findings.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
            print(f"{path}: {why}", flush=True)
    subject.end()
    print(f"{name}: {counts.total():,} inputs, {dict(counts)}", flush=True)
    return counts["found"]


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=float, default=60, help="for each target")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--findings", type=Path, default=Path(tempfile.gettempdir(), "findings"))
    parser.add_argument("--replay", type=Path, help="run one input here, with no caps")
    given = parser.parse_args()
    if unknown := set(given.targets) - set(TARGETS):
        parser.error(f"unknown targets: {', '.join(unknown)}")
    names = given.targets or list(TARGETS)
    with tempfile.TemporaryDirectory() as folder:
        if given.replay:
            data = given.replay.read_bytes()
            os.chdir(folder)
            return TARGETS[names[0]]().use(data)
        found = [fuzz(name, given.seconds, given.seed, given.findings, folder) for name in names]
    sys.exit(1 if any(found) else 0)


if __name__ == "__main__":
    main()
