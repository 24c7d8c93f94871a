"""Prometheus metrics. A label takes its values from a bounded set, never from a request."""

import functools
import os
from collections.abc import Iterator, Mapping
from itertools import islice

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.metrics_core import GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

MOST_MODELS = 100  # that have series of their own
_OTHER_MODELS = "(other)"  # which is no id
_BY_MODEL = "patchkrig_model_"

_registry = CollectorRegistry()
_counter = functools.partial(Counter, registry=_registry)
_gauge = functools.partial(Gauge, registry=_registry, multiprocess_mode="livesum")

_requests = _counter("patchkrig_requests", "Requests answered.", ["route", "status"])
_latency = Histogram(
    "patchkrig_request_seconds",
    "Time from a request's headers to the end of its response.",
    ["route"],
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
    registry=_registry,
)
_points = _counter("patchkrig_points", "Points predicted.")
_blob_reads = _counter("patchkrig_blob_reads", "Regions read, by the tier that had them.", ["tier"])
_failures = _counter("patchkrig_failures", "Failures of what the service reads.", ["source"])
_model_requests = _counter(f"{_BY_MODEL}requests", "Requests, by model.", ["model", "status"])
_model_seconds = _counter(f"{_BY_MODEL}seconds", "Time of those requests.", ["model"])
_model_points = _counter(f"{_BY_MODEL}points", "Points predicted, by model.", ["model"])
_counted: set[str] = set()

queued = _gauge("patchkrig_queue_requests", "Requests at work or in line.", ["queue"])
queue_places = _gauge("patchkrig_queue_places", "The most that a queue takes.", ["queue"])
cache_bytes = _gauge("patchkrig_cache_bytes", "Memory that holds regions and indexes.")
cache_budget = _gauge("patchkrig_cache_budget_bytes", "The most that the cache takes.")
memory_hits = _blob_reads.labels("memory")
redis_hits = _blob_reads.labels("redis")
store_hits = _blob_reads.labels("store")
redis_failures = _failures.labels("redis")
store_failures = _failures.labels("store")
file_failures = _failures.labels("model_file")


def record_request(route: str, status: int, seconds: float, model: str | None, points: int) -> None:
    """`model` is the id of a model that was found, if one was."""
    requests, latency = _series(route, status)
    requests.inc()
    latency.observe(seconds)
    if model is None:
        return
    if len(_counted) < MOST_MODELS:
        _counted.add(model)
    requests, time, predicted = _model_series(model if model in _counted else _OTHER_MODELS, status)
    requests.inc()
    time.inc(seconds)
    if points and status == 200:
        predicted.inc(points)
        _points.inc(points)


@functools.cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(route, status), _latency.labels(route)


@functools.cache
def _model_series(model: str, status: int) -> tuple[Counter, Counter, Counter]:
    requests = _model_requests.labels(model, status)
    return requests, _model_seconds.labels(model), _model_points.labels(model)


def exposition(versions: Mapping[str, str] | None) -> bytes:
    """Every metric in the text format, summed over the workers.

    `versions` are those served, by id. Without them, nothing is said of any model.
    """
    return generate_latest(_Scrape(versions))


class _Scrape(Collector):
    def __init__(self, versions: Mapping[str, str] | None) -> None:
        self._versions = versions

    def collect(self) -> Iterator[Metric]:
        source: Collector = _registry
        if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
            source = MultiProcessCollector(None)  # type: ignore[no-untyped-call]
        if self._versions is None:
            yield from (each for each in source.collect() if not each.name.startswith(_BY_MODEL))
            return
        yield from source.collect()
        # This is made afresh, since the workers' files would keep every old version's series.
        info = GaugeMetricFamily(
            f"{_BY_MODEL}info", "The version served.", None, ["model", "version"]
        )
        for labels in islice(sorted(self._versions.items()), MOST_MODELS):
            info.add_metric(labels, 1)
        yield info
