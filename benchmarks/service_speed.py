"""Whole HTTP requests: a large estimate, ten rows, a refusal, and /healthz while the service is busy."""

import io
import json
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from statistics import median
from typing import Any

import httpx
import numpy as np
import orjson
from engine_speed import SAMPLES, scipy_series
from http_client import Connection, service
from support import CASES, best_in_turn, duration, prepared_case, print_table, swings, timings

from engine.arrays import Reals

_PROBE_PAUSE_S = 0.002


def estimate_bodies(sources: list[str], frequency: Reals) -> tuple[bytes, bytes]:
    """The same request as JSON with every digit, and as NPZ."""
    time_s = np.arange(frequency.shape[1]) / 100
    signals = {
        label: {"frequency_deviation_hz": row} for label, row in zip(sources, frequency.tolist(), strict=True)
    }
    archive = io.BytesIO()
    np.savez(archive, time_s=time_s, **{"signals.ids": sources, "signals.frequency_deviation_hz": frequency})
    return json.dumps({"time_s": time_s.tolist(), "signals": signals}).encode(), archive.getvalue()


def whole_request(connection: Connection, client: httpx.Client, path: str) -> bytes:
    """Prints the table, and gives the JSON body."""
    prepared = prepared_case(CASES[1])
    frequency = swings(len(prepared.source_ids), SAMPLES)
    expected, solve = scipy_series(prepared.point, frequency)
    as_json, as_npz = estimate_bodies(prepared.source_ids, frequency)
    rows = []
    for name, body, media_type in (
        ("JSON", as_json, "application/json"),
        ("NPZ", as_npz, "application/x-npz"),
    ):

        def ask(body: bytes = body, media_type: str = media_type) -> bytes:
            return connection.call(f"{path}/estimates?format=npz", body, media_type)

        def by_httpx(body: bytes = body, media_type: str = media_type) -> bytes:
            headers = {"Content-Type": media_type}
            return client.post(f"{path}/estimates?format=npz", content=body, headers=headers).content

        reply = ask()
        error = np.abs(np.load(io.BytesIO(reply))["buses.frequency_deviation_hz"] - expected).max()
        theirs, *ours = best_in_turn(solve, ask, by_httpx, rounds=8)
        sizes = f"{name}, {len(body) / 1e6:.0f} MB", f"NPZ, {len(reply) / 1e6:.0f} MB"
        rows.append([*sizes, duration(theirs), *(f"{theirs / each:.1f}" for each in ours), f"{error:.0e} Hz"])
    header = ["Request", "Reply", "`splu.solve` alone", "Times faster: `http.client`", "httpx", "Difference"]
    print_table("HTTP: 10,000 buses, 512 samples of every generator", header, rows)
    return as_json


def ten_rows(connection: Connection, path: str, buses: list[str]) -> list[Any]:
    """Each request alternates with /healthz, so that both meet the same machine."""
    step, shifts = len(buses) // 10, count(1)

    def ask(encoding: str, shift: int = 0) -> bytes:
        body = orjson.dumps({"buses": buses[shift::step][:10]})
        return connection.call(f"{path}/coefficients?format={encoding}", body)

    def against_health(job: Callable[[], Any], repeats: int) -> tuple[float, float]:
        job()
        pairs = [timings(job, 1) + timings(lambda: connection.call("/healthz"), 2) for _ in range(repeats)]
        ours, _, health = map(median, zip(*pairs, strict=True))
        return ours, health

    cells = []
    for encoding in ("npz", "json"):
        ours, health = against_health(lambda encoding=encoding: ask(encoding), 300)
        cells += [f"{len(ask(encoding)) / 1e6:.2f} MB", f"{ours / health:.1f}"]
    new, _ = against_health(lambda: ask("npz", next(shifts)), 30)
    return [len(buses), duration(health), *cells, duration(new)]


def health_during(connection: Connection, job: Callable[[], Any]) -> list[str]:
    """The job's time, and the waits of a second client that asks for /healthz meanwhile."""
    probe, waits = Connection(connection.port), []
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(timings, job, 1)
        while not running.done():
            waits += timings(lambda: probe.call("/healthz"), 1)
            time.sleep(_PROBE_PAUSE_S)
    return [duration(each) for each in (*running.result(), median(waits), max(waits))]


def main() -> None:
    with service() as client:
        connection = Connection(client.base_url.port)
        stored = [connection.store(name) for name in CASES]
        medium, large = stored[1][0], stored[2][0]
        body = whole_request(connection, client, medium)

        header = ["Buses", "`/healthz`", "NPZ reply", "÷ `/healthz`", "JSON reply", "÷ `/healthz`"]
        rows = [ten_rows(connection, *each) for each in stored]
        print_table("HTTP: ten rows of coefficients", [*header, "Ten rows not asked before"], rows)

        jobs = {
            "Estimate as above, NPZ out": (f"{medium}/estimates?format=npz", body, 200),
            "Estimate as above, JSON out": (f"{medium}/estimates", body, 200),
            "Estimate as above, CSV out": (f"{medium}/estimates?format=csv", body, 200),
            "Full matrix at 10,000 buses, NPZ": (f"{medium}/coefficients?format=npz", b"{}", 200),
            "Full matrix at 70,000 buses, refused": (f"{large}/coefficients", b"{}", 413),
        }
        rows = [
            [name, *health_during(connection, lambda j=job: connection.call(j[0], j[1], status=j[2]))]
            for name, job in jobs.items()
        ]
        print_table(
            "HTTP: `/healthz` during a request", ["Request", "Its time", "Median wait", "Longest"], rows
        )


if __name__ == "__main__":
    main()
