"""Sharing work among threads, and the limits on cores and memory that control groups set."""

import threading
import time
from contextlib import closing

import pytest

from patchkrig.system import workers

MB = 1 << 20
NO_LIMIT = "9223372036854771712"


@pytest.fixture
def system(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(workers, "_GROUPS", tmp_path)
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU"):
        monkeypatch.delenv(name, raising=False)

    def lay_out(own, files):
        for name, text in {"own": own, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return lay_out


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": 64 * MB}),
        (
            "0::/slurm/job/step",
            {"slurm/job/memory.max": 64 * MB, "slurm/job/step/memory.max": "max"},
        ),
        ("5:cpu:/\n4:memory:/docker/abc", {"memory/memory.limit_in_bytes": 64 * MB}),
        (
            "4:memory:/job/step\n0::/",
            {
                "memory/job/memory.limit_in_bytes": 64 * MB,
                "memory/job/step/memory.limit_in_bytes": NO_LIMIT,
            },
        ),
    ],
)
def test_the_tightest_control_group_limits_the_memory(system, own, files):
    system(own, files)
    assert workers.available_memory() == 64 * MB


def test_slurm_s_settings_limit_it_too(system, monkeypatch):
    system("0::/", {})
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert workers.available_memory() > 256 * MB
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "32")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "4")
    assert workers.available_memory() == 128 * MB
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "64")
    assert workers.available_memory() == 64 * MB


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/job", {"job/cpu.max": "250000 100000"}),
        ("2:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": 250000, "cpu/cpu.cfs_period_us": 100000}),
    ],
)
def test_a_quota_limits_the_cores(system, monkeypatch, own, files):
    monkeypatch.setattr(workers.os, "sched_getaffinity", lambda pid: range(64), raising=False)
    system(own, files)
    assert workers.available_cores() == 3


@pytest.mark.parametrize("count", [1, 2, 5])
def test_threads_give_results_in_order_from_maps_within_maps(count):
    with closing(workers.Threads(count)) as threads:
        sums = threads.map(lambda n: sum(threads.map(abs, range(n))), range(40))
        assert list(sums) == [sum(range(n)) for n in range(40)]


def test_a_map_that_has_ended_does_not_end_its_helper_s_later_work():
    together = threading.Barrier(2, timeout=30)
    with closing(workers.Threads(2)) as threads:
        list(threads.map(lambda _: together.wait(), range(2)))
        assert list(threads.ahead(threads.map(abs, [-1, -2]))) == [1, 2]


def test_a_helper_s_error_reaches_the_caller():
    together = threading.Barrier(2, timeout=30)

    def task(_):
        together.wait()
        if threading.current_thread() is not threading.main_thread():
            raise KeyError("from the helper")

    with closing(workers.Threads(2)) as threads, pytest.raises(KeyError, match="the helper"):
        list(threads.map(task, range(2)))


def test_an_interrupted_caller_ends_its_helper_s_inner_map():
    together, steps = threading.Barrier(2, timeout=30), []

    def task(_):
        together.wait()
        if threading.current_thread() is threading.main_thread():
            raise KeyboardInterrupt
        steps.extend(threads.map(time.sleep, [0.01] * 3000))

    with closing(workers.Threads(2)) as threads, pytest.raises(KeyboardInterrupt):
        list(threads.map(task, range(2)))
    assert len(steps) < 3000


@pytest.mark.parametrize("count", [1, 2])
def test_items_made_ahead_keep_their_order_and_their_errors(count):
    with closing(workers.Threads(count)) as threads:
        assert list(threads.ahead(iter(range(100)))) == list(range(100))
        with pytest.raises(ZeroDivisionError):
            list(threads.ahead(1 / (70 - n) for n in range(100)))
