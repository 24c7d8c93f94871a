"""The limits on cores and memory, read from control groups as the kernel lays them out."""

import pytest

from patchkrig import workers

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
