"""Prometheus metrics. No label names a tenant or anything of theirs."""

import os
from collections.abc import Iterable

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_MATRIX_OF_HEADER = {b"x-cache": "coefficients", b"x-cache-transfer": "transfer"}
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

    def count_lookups(self, reply_headers: Iterable[tuple[bytes, bytes]]) -> None:
        for name, outcome in reply_headers:
            if name in _MATRIX_OF_HEADER:
                self._lookups.labels(_MATRIX_OF_HEADER[name], outcome.decode()).inc()

    def exposition(self) -> bytes:
        """With several workers, their sum."""
        if SHARED_FOLDER_VARIABLE not in os.environ:
            return generate_latest(self._registry)
        registry = CollectorRegistry()
        MultiProcessCollector(registry)
        return generate_latest(registry)
