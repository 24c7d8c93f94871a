"""Prometheus metrics. Every label takes its values from a fixed set, never from a request."""

import functools
import os

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

_registry = CollectorRegistry()

_requests = Counter(
    "patchkrig_requests", "Requests answered.", ["route", "status"], registry=_registry
)
_latency = Histogram(
    "patchkrig_request_seconds",
    "Time from a request's headers to the end of its response.",
    ["route"],
    buckets=(0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30),
    registry=_registry,
)
_blob_reads = Counter(
    "patchkrig_blob_reads", "Regions read, by the tier that had them.", ["tier"], registry=_registry
)
_failures = Counter(
    "patchkrig_failures", "Failures of what the service reads.", ["source"], registry=_registry
)

predicted_points = Counter("patchkrig_points", "Points predicted.", registry=_registry)
memory_hits = _blob_reads.labels("memory")
redis_hits = _blob_reads.labels("redis")
store_hits = _blob_reads.labels("store")
redis_failures = _failures.labels("redis")
store_failures = _failures.labels("store")
file_failures = _failures.labels("model_file")


def record_request(route: str, status: int, seconds: float) -> None:
    requests, latency = _series(route, status)
    requests.inc()
    latency.observe(seconds)


@functools.cache
def _series(route: str, status: int) -> tuple[Counter, Histogram]:
    return _requests.labels(route, status), _latency.labels(route)


def exposition() -> bytes:
    """Every metric in the text format, summed over the workers."""
    if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
        return generate_latest(_registry)
    merged = CollectorRegistry()
    MultiProcessCollector(merged)  # type: ignore[no-untyped-call]
    return generate_latest(merged)
