"""The service under faults, its cold start, and its memory.

    python benchmarks/faults.py SMALL

SMALL is an empty folder on a file system of its own, of at most 200 MB, which the script fills up.
As root, `mount -t tmpfs -o size=48m tmpfs SMALL` makes one. It needs redis-server, and the dev
extra. It fits its own models, and starts its own Redis and S3 servers on loopback. It exits with 1
if a request fails, an answer is wrong, or a command harms a file.
"""

import contextlib
import itertools
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import numpy as np
import psutil

import patchkrig

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from live_backends import LiveRedis, Relay, live_s3
from live_server import live_server
from service_checks import metric, predict, publish

MB = 1 << 20
REPUBLICATIONS = 20
CLIENTS = 4


def fit(path: Path, rows: int, seed: int) -> patchkrig.Model:
    X = np.random.default_rng(seed).random((rows, 2))
    y = np.sin(20 * X[:, 0] + seed) * np.cos(15 * X[:, 1])
    kernel = patchkrig.Matern(nu=0.5, variance=1.0, lengthscale=0.1)
    patchkrig.fit(X, y, kernel=kernel, noise=0.01, optimize=False, output=path)
    return patchkrig.load(path)


def faults(redis: LiveRedis, store: Path, sound: bytes) -> Iterator[None]:
    """Each step does one thing. Redis stays well long enough between for its breaker to close."""

    def corrupt_values() -> None:
        for key in redis.client.scan_iter():
            redis.client.setrange(key, 64, b"corrupt")

    def point_to_corrupt_file() -> None:
        (store / "model.versions" / f"{'0' * 12}.pkrig").write_bytes(sound[:-1])
        (store / "model.current").write_text("0" * 12)

    schedule = {
        1: redis.client.flushall,
        2: corrupt_values,
        3: redis.pause,
        5: redis.resume,
        7: lambda: (store / "dropped.pkrig").write_bytes(sound[: len(sound) // 2]),
        8: point_to_corrupt_file,
        10: redis.kill,
        12: redis.start,
        18: lambda: redis.client.config_set("maxmemory", 1),
    }
    for step in itertools.count():
        schedule.get(step, lambda: None)()
        yield


def under_faults(folder: Path) -> tuple[list[str], bool]:
    paths = [folder / f"version-{seed}.pkrig" for seed in range(REPUBLICATIONS + 1)]
    models = [fit(path, 6000, seed) for seed, path in enumerate(paths)]
    store, stop = folder / "faulty", threading.Event()
    publish(paths[0], store, "model")

    def ask(url: str, seed: int) -> list[tuple[np.ndarray, dict | None, float]]:
        rng, record = np.random.default_rng(seed), []
        # A new connection for each request, so that both workers get their share.
        with httpx.Client(base_url=url, headers={"Connection": "close"}, trust_env=False) as client:
            while not stop.wait(0.005):
                points, start = rng.random((rng.choice([1, 20, 500]), 2)), time.perf_counter()
                try:
                    answer = predict(client, "model", points).raise_for_status().json()
                except httpx.HTTPError:
                    answer = None
                record.append((points, answer, time.perf_counter() - start))
        return record

    # The cache is smaller than a model, so that requests keep reaching Redis and the store.
    with (
        LiveRedis() as redis,
        ThreadPoolExecutor(CLIENTS) as threads,
        live_server(store, "--workers", 2, "--cache-mb", 2, "--redis", redis.url) as live,
    ):
        clients = [threads.submit(ask, live.url, seed) for seed in range(CLIENTS)]
        try:
            steps = faults(redis, store, paths[0].read_bytes())
            for path in paths[1:]:
                next(steps)
                time.sleep(1.2)
                publish(path, store, "model")
                time.sleep(0.6)
        finally:
            stop.set()
        record = [entry for client in clients for entry in client.result()]
        tiers = [
            f"{metric(live.client, 'patchkrig_blob_reads_total', tier=tier):,.0f} from {tier}"
            for tier in ("memory", "redis", "store")
        ]
        refused = metric(live.client, "patchkrig_failures_total", source="model_file")

    by_version = {model.version: model for model in models}
    outcomes = Counter(judge(by_version, points, answer) for points, answer, _ in record)
    versions = {answer["version"] for _, answer, _ in record if answer}
    p50, p99, worst = 1e3 * np.percentile([entry[2] for entry in record], [50, 99, 100])
    rows = [
        f"requests under faults | {len(record):,}, answered by {len(versions)} versions",
        f"failed | {outcomes['failed']}",
        f"unequal to the version named | {outcomes['wrong']}",
        f"latency | p50 {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms",
        f"regions read | {', '.join(tiers)}",
        f"corrupt files refused, summed over the workers | {refused:.0f}",
    ]
    return rows, outcomes["right"] == len(record) > 0


def judge(models: dict[str, patchkrig.Model], points: np.ndarray, answer: dict | None) -> str:
    if answer is None:
        return "failed"
    expected = models[answer["version"]].predict(points)
    given, wanted = [answer["mean"], answer["variance"]], [expected.mean, expected.variance]
    return "right" if np.allclose(given, wanted, rtol=1e-9, atol=1e-12) else "wrong"


def ask_for(seconds: float, client: httpx.Client, model: patchkrig.Model) -> tuple[str, bool]:
    """One client's latencies, and whether every answer was right."""
    rng, times, right = np.random.default_rng(0), [], True
    while sum(times) < seconds:
        points, start = rng.random((20, 2)), time.perf_counter()
        answer = predict(client, "model", points).raise_for_status().json()
        times.append(time.perf_counter() - start)
        right &= judge({model.version: model}, points, answer) == "right"
    p50, p99, worst = 1e3 * np.percentile(times, [50, 99, 100])
    return (
        f"{len(times):,} requests: p50 {p50:.0f} ms, p99 {p99:.0f} ms, worst {worst:.0f} ms",
        right,
    )


def slow_redis(path: Path) -> tuple[list[str], bool]:
    """The cache holds almost nothing, so every request needs Redis or the store."""
    rows, sound, store = [], True, path.with_name("slow")
    with LiveRedis() as redis, Relay(redis.url) as relay:
        publish(path, store, "model", "--redis", redis.url)
        for relay.reply_pause in (0, 0.01, 0.05, 0.5):
            slow = relay.url.replace("http", "redis")
            with live_server(store, "--cache-mb", 1, "--redis", slow) as live:
                latencies, right = ask_for(6, live.client, patchkrig.load(path))
            rows.append(f"Redis {1e3 * relay.reply_pause:.0f} ms late a packet | {latencies}")
            sound &= right
    return rows, sound


def full_disk(small: Path, path: Path, other: Path) -> tuple[list[str], bool]:
    """Each command must fail with one clear line, and leave every file as it was."""
    model, table = patchkrig.load(path), path.with_suffix(".csv")
    X, y = patchkrig.load(other).observations
    np.savetxt(table, np.column_stack([X, y]), delimiter=",", header="x0,x1,y", comments="")
    commands = {
        "old.pkrig": ["fit", table, "--target", "y", "--kernel", "exponential", "-o"],
        "new.pkrig": ["update", path, table, "-o"],
        "old.csv": ["predict", path, table, "-o"],
        "old.parquet": ["predict", path, table, "-o"],
        **{f"old.{suffix}": ["grid", path, "-o"] for suffix in ("tif", "nc", "png")},
        "store": ["publish", other, "--id", "model", "--store"],
    }
    publish(path, small / "store", "model")
    for name in (name for name in commands if name.startswith("old")):
        (small / name).write_text("the old file")

    def contents() -> dict[Path, bytes]:
        return {file: file.read_bytes() for file in small.rglob("*") if file.is_file()}

    clean = 0
    with live_server(small / "store", "--refresh-seconds", 0.1) as live:
        with contextlib.suppress(OSError), (small / "filler").open("wb", buffering=0) as filler:
            while True:
                filler.write(bytes(4096))
        for room in (0, 16_384):  # a write fails at once, or partway
            os.truncate(small / "filler", (small / "filler").stat().st_size - room)
            before = contents()
            for name, words in commands.items():
                command = [sys.executable, "-m", "patchkrig", *words, small / name]
                done = subprocess.run(command, capture_output=True, text=True)
                told = done.stderr.splitlines()[-1].lower()
                is_clear = done.returncode == 2 and ("disk" in told or "space" in told)
                if is_clear and "Traceback" not in done.stderr and contents() == before:
                    clean += 1
                else:
                    print(name, room, done.stderr, file=sys.stderr)
        latencies, right = ask_for(1, live.client, model)
    rows = [
        f"commands on a full disk that say so and harm nothing | {clean} of {2 * len(commands)}",
        f"a server of that disk | {latencies}",
    ]
    return rows, right and clean == 2 * len(commands)


def cold_start(path: Path) -> list[str]:
    points = np.random.default_rng(0).random((100, 2))

    def start(*flags: str) -> tuple[float, float, float]:
        launched = time.perf_counter()
        with live_server("s3://models", *flags) as live:
            listening = time.perf_counter()
            predict(live.client, "model", points).raise_for_status()
            answered = time.perf_counter()
            reads = metric(live.client, "patchkrig_blob_reads_total", tier="store")
        return answered - launched, 1e3 * (answered - listening), reads

    with live_s3("models") as environment, LiveRedis() as redis:
        os.environ.update(environment)
        publish(path, "s3://models", "model", "--redis", redis.url)
        runs = [[start("--redis", redis.url), start()] for _ in range(3)]
    return [
        f"launch to first answer (100 scattered points, {path.stat().st_size / MB:.0f} MB on S3), "
        f"{name} | {total:.2f} s, of which the request {request:.0f} ms, with {reads:.0f} "
        "regions from the store"
        for name, (total, request, reads) in zip(
            ["Redis warm", "no Redis"], np.median(runs, axis=0), strict=True
        )
    ]


def memory(folder: Path) -> list[str]:
    store = folder / "large"
    fit(store / "model.pkrig", 400_000, 0)
    size = (store / "model.pkrig").stat().st_size // MB
    rng = np.random.default_rng(0)
    requests = [rng.random((count, 2)) for count in [1, *[100] * 8, 5000] * 30]
    with live_server(store, "--cache-mb", size // 4) as live, ThreadPoolExecutor(CLIENTS) as pool:
        process = psutil.Process(live.process.pid)
        idle = peak = process.memory_info().rss
        answers = [pool.submit(predict, live.client, "model", points) for points in requests]
        while not all(answer.done() for answer in answers):
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.002)
        for answer in answers:
            answer.result().raise_for_status()
        read = metric(live.client, "patchkrig_blob_reads_total", tier="store")
    return [
        f"resident memory, a {size} MB model and a {size // 4} MB budget | peak {peak / MB:.0f} MB"
        f" = the budget + {idle / MB:.0f} MB idle + {(peak - idle) / MB - size // 4:.0f} MB, over "
        f"{read:,.0f} reads of the store"
    ]


def main() -> None:
    if len(sys.argv) != 2 or shutil.disk_usage(sys.argv[1]).total > 200 * MB:
        sys.exit(__doc__)
    with (
        tempfile.TemporaryDirectory() as name,
        tempfile.TemporaryDirectory(dir=sys.argv[1]) as small,
    ):
        folder = Path(name)
        first, second = folder / "version-0.pkrig", folder / "version-1.pkrig"
        results = under_faults(folder), slow_redis(first), full_disk(Path(small), first, second)
        rows = [row for some, _ in results for row in some]
        fit(folder / "cold.pkrig", 30_000, 0)
        rows += cold_start(folder / "cold.pkrig") + memory(folder)
    print("| figure | measured |\n|---|---|")
    for row in rows:
        print(f"| {row} |")
    sys.exit(0 if all(sound for _, sound in results) else 1)


if __name__ == "__main__":
    main()
