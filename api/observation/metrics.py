"""Prometheus metrics. No label names a tenant or anything of theirs."""

import os

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "freqdiv_requests", "Requests answered.", ["operation", "status"], registry=registry
        )
        self._durations = Histogram(
            "freqdiv_request_duration_seconds",
            "Time until the last byte of the reply.",
            ["operation"],
            buckets=_BUCKETS_S,
            registry=registry,
        )
        self._lookups = Counter(
            "freqdiv_cache_lookups", "Lookups in the matrix cache.", ["matrix", "outcome"], registry=registry
        )

    def count_request(self, operation: str, status: int, seconds: float) -> None:
        self._requests.labels(operation, status).inc()
        self._durations.labels(operation).observe(seconds)

    def count_lookup(self, matrix: str, outcome: str) -> None:
        self._lookups.labels(matrix, outcome).inc()

    def exposition(self) -> bytes:
        """With several workers, their sum."""
        if SHARED_FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)
        return generate_latest(registry)
