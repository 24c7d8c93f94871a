"""The three tiers, with a real Redis in every state of health."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from live_backends import Relay
from live_server import live_server, wait_until
from patchkrig import ModelFileError
from patchkrig.file import ModelFile
from patchkrig_service.cache import shared
from patchkrig_service.cache.memory import MemoryCache
from patchkrig_service.cache.tiers import NotInMemoryError, Tiers
from service_checks import altered, assert_answer, metric, predict, publish


class WatchedFile:
    """A model file that counts the reads of its blobs, and can hold them up."""

    def __init__(self, path):
        self.content = path.read_bytes()
        self.reads = 0
        self.gate = threading.Event()
        self.gate.set()
        self.file = ModelFile(self._read, len(self.content))
        self.regions = list(range(self.file.regions))
        self.blobs = [self.file.blob(region) for region in self.regions]
        self.reads = 0

    def _read(self, offset, length):
        self.reads += 1
        self.gate.wait()
        return self.content[offset : offset + length]

    def reads_to_fetch_all(self, tiers):
        before = self.reads
        assert tiers.fetch(self.file, self.regions) == self.blobs
        return self.reads - before


@pytest.fixture
def watched(files):
    return WatchedFile(files["field"])


@pytest.fixture
def tiers(live_redis):
    """With no memory to spend, so that every read reaches Redis."""
    tiers = Tiers(MemoryCache(0), live_redis.url, remote=False)
    yield tiers
    tiers.close()


def test_models_and_their_indexes_share_one_budget():
    cache, blob = MemoryCache(35_000), bytes(10_000)
    cache.put("a", {0: blob, 1: blob})
    cache.get("a", [0])
    cache.put("b", {0: blob, 1: blob, 2: bytes(40_000)})
    assert (list(cache.get("a", range(3))), list(cache.get("b", range(3)))) == ([0], [0, 1])
    cache.reserve(20_000)
    assert (list(cache.get("a", range(3))), list(cache.get("b", range(3)))) == ([], [1])


def test_concurrent_misses_make_one_fetch(watched):
    tiers = Tiers(MemoryCache(1 << 30), None, remote=False)
    with pytest.raises(NotInMemoryError):
        tiers.fetch_from_memory(watched.file, [3])
    watched.gate.clear()
    with ThreadPoolExecutor(8) as threads:
        fetches = [threads.submit(tiers.fetch, watched.file, [3, own]) for own in range(4, 12)]
        try:
            wait_until(lambda: watched.reads == 8)  # every thread has missed region 3
        finally:
            watched.gate.set()
    assert [fetch.result()[0] for fetch in fetches] == [watched.blobs[3]] * 8
    assert watched.reads == 9
    assert tiers.fetch_from_memory(watched.file, [3]) == [watched.blobs[3]]


def test_a_failed_fetch_is_not_remembered(watched):
    tiers, sound = Tiers(MemoryCache(1 << 30), None, remote=False), watched.content
    watched.content = altered(sound, watched.file.extent(2)[0])
    with pytest.raises(ModelFileError):
        tiers.fetch(watched.file, [1, 2])
    watched.content = sound
    assert tiers.fetch(watched.file, [1, 2]) == watched.blobs[1:3]


def test_a_damaged_copy_does_not_fail_those_who_wait_on_it(watched, files):
    tiers, damaged = Tiers(MemoryCache(1 << 30), None, remote=False), WatchedFile(files["field"])
    damaged.content = altered(damaged.content, damaged.file.extent(2)[0])
    damaged.gate.clear()
    with ThreadPoolExecutor(2) as threads:
        try:
            failing = threads.submit(tiers.fetch, damaged.file, [2])
            wait_until(lambda: damaged.reads)
            waiting = threads.submit(tiers.fetch, watched.file, [2, 3])
            wait_until(lambda: watched.reads)
        finally:
            damaged.gate.set()
    assert isinstance(failing.exception(), ModelFileError)
    assert waiting.result() == watched.blobs[2:4]


def test_redis_is_filled_read_and_refilled_after_a_flush(watched, tiers, live_redis):
    for _ in range(2):
        assert watched.reads_to_fetch_all(tiers) == len(watched.regions)
        assert live_redis.client.dbsize() == len(watched.regions)
        assert watched.reads_to_fetch_all(tiers) == 0
        live_redis.client.flushall()


def test_corrupt_values_are_passed_over_and_mended(watched, tiers, live_redis):
    watched.reads_to_fetch_all(tiers)
    keys = [f"patchkrig:{watched.file.content_hash}:{region}" for region in range(4)]
    live_redis.client.set(keys[0], altered(watched.blobs[0], 100))
    live_redis.client.set(keys[1], watched.blobs[2])
    live_redis.client.set(keys[2], b"")
    live_redis.client.delete(keys[3])
    live_redis.client.lpush(keys[3], "a list")
    assert watched.reads_to_fetch_all(tiers) == 4
    assert watched.reads_to_fetch_all(tiers) == 0


def test_a_full_redis_is_still_read(watched, tiers, live_redis):
    tiers.fetch(watched.file, [0, 1])
    live_redis.client.config_set("maxmemory", 1)
    for _ in range(2):
        assert watched.reads_to_fetch_all(tiers) == len(watched.regions) - 2


@pytest.mark.parametrize(("fault", "cure"), [("kill", "start"), ("pause", "resume")])
def test_a_failed_redis_is_left_alone_then_used_again(
    watched, tiers, live_redis, monkeypatch, fault, cure
):
    watched.reads_to_fetch_all(tiers)
    getattr(live_redis, fault)()
    assert watched.reads_to_fetch_all(tiers) == len(watched.regions)
    getattr(live_redis, cure)()
    assert watched.reads_to_fetch_all(tiers) == len(watched.regions)  # the breaker is open

    monotonic = shared.time.monotonic
    monkeypatch.setattr(shared.time, "monotonic", lambda: monotonic() + 60)
    watched.reads_to_fetch_all(tiers)
    assert watched.reads_to_fetch_all(tiers) == 0


def test_a_redis_whose_replies_trickle_in_is_left_alone(watched, live_redis):
    with Relay(live_redis.url) as relay:
        cache = shared.SharedCache(relay.url.replace("http", "redis"))
        cache.warm(watched.file)
        assert list(cache.get(watched.file, watched.regions).values()) == watched.blobs
        relay.reply_pause = 0.08  # for each packet, which the socket's timeout allows
        assert cache.get(watched.file, watched.regions) == {}
        relay.reply_pause = 0
        assert cache.get(watched.file, watched.regions) == {}
        cache.close()


def test_a_new_replica_answers_from_a_warmed_redis(files, models, tmp_path, live_redis):
    publish(files["field"], tmp_path, "warm", "--redis", live_redis.url)
    with live_server(tmp_path, env={"PATCHKRIG_REDIS": live_redis.url}) as server:
        client = server.client
        for _ in range(2):
            assert_answer(predict(client, "warm"), models["field"])
        reads = {
            tier: metric(client, "patchkrig_blob_reads_total", tier=tier)
            for tier in ("memory", "redis", "store")
        }
        assert reads["memory"] == reads["redis"] > reads["store"] == 0

        live_redis.kill()
        result = publish(files["other"], tmp_path, "cold", "--redis", live_redis.url)
        assert "not warmed" in result.stderr
        assert_answer(predict(client, "cold"), models["other"])
        assert metric(client, "patchkrig_failures_total", source="redis") == 1
        assert client.get("/readyz").status_code == 200
