"""Time and memory of the service, from a case file to results, as the network and the record grow."""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import httpx
import orjson
import psutil
from http_client import Connection, service
from service_speed import estimate_bodies, health_during
from support import CASES, case_file, duration, print_table, swings, timings

_SAMPLING_S = 0.005


def peak_mib(process: psutil.Process, job: Callable[[], Any]) -> tuple[Any, int]:
    """The job's result, and the most that the process held meanwhile."""
    done, resident = threading.Event(), [process.memory_info().rss]

    def watch() -> None:
        while not done.wait(_SAMPLING_S):
            resident.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        return job(), max(resident) >> 20
    finally:
        done.set()
        watcher.join()


def import_and_rows(client: httpx.Client, connection: Connection, name: str) -> tuple[str, list[Any]]:
    """The state's path and generators, and the cells of a table's row."""
    replies = []

    def upload() -> None:
        replies.append(client.post("/v1/imports", files={"case": case_file(name).read_bytes()}))

    importing, *waits = health_during(connection, upload)
    imported = replies[0].raise_for_status().json()
    path, count = f"/v1/states/{imported['state_id']}", imported["report"]["read"]["buses"]
    buses = [int(line.split()[0]) for line in _bus_lines(name)[:: count // 100]]
    body = orjson.dumps({"buses": buses})
    (seconds,) = timings(lambda: connection.call(f"{path}/coefficients?format=npz", body), 1)
    return path, [count, importing, duration(seconds), " / ".join(waits)]


def _bus_lines(name: str) -> list[str]:
    text = case_file(name).read_text("latin-1")
    return text.partition("mpc.bus = [")[2].partition("]")[0].strip().splitlines()


def longer_records(connection: Connection, process: psutil.Process, path: str) -> Iterator[list[Any]]:
    sources = orjson.loads(connection.call(f"{path}/coefficients", b'{"buses": []}'))["sources"]
    for samples in (512, 5120):
        body, _ = estimate_bodies(sources, swings(len(sources), samples))
        before = process.memory_info().rss >> 20

        def ask(body: bytes = body) -> float:
            return min(timings(lambda: connection.call(f"{path}/estimates?format=npz", body), 3))

        seconds, peak = peak_mib(process, ask)
        yield [samples, f"{len(body) / 1e6:.0f} MB", duration(seconds), f"{peak - before:,} MiB"]


def main() -> None:
    networks = []
    for name in CASES:
        with service() as client:
            connection, process = Connection(client.base_url.port), psutil.Process(client.process.pid)
            idle = process.memory_info().rss >> 20
            (path, cells), peak = peak_mib(process, lambda: import_and_rows(client, connection, name))  # noqa: B023
            networks.append([*cells, f"{idle:,} MiB", f"{peak:,} MiB"])
            if name == CASES[1]:
                records = list(longer_records(connection, process, path))
    header = ["Buses", "Import", "First 100 rows", "`/healthz` during the import, median / longest"]
    print_table("Growth with the network", [*header, "Memory at start", "Peak"], networks)
    header = ["Samples", "JSON request", "Whole request", "Added memory at the peak"]
    print_table("Growth with the record, at 10,000 buses", header, records)


if __name__ == "__main__":
    main()
