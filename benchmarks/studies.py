"""A year of hours on the WECC 240-bus case, through the service: time, memory and a two-worker cluster.

    python benchmarks/studies.py [--hours 8760]

Each hour is an AC power flow and the RoCoF for the trip of every unit.
Needs the public case ../shared/cases/wecc240_v32.
"""

import argparse
import hashlib
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import httpx
import numpy as np
import psutil
from support import duration, print_table

from tests.support.large_input import peak_bytes, reset_peak
from tests.support.reference import ROOT
from tests.support.service import accepted, free_port, serving_process
from tests.support.studies import dask_processes, descendants, finish, location, upload

CASE = ROOT.parent / "shared" / "cases" / "wecc240_v32"
KEPT_BUSES = 20
MIB = 1 << 20


def schedule(network: dict[str, Any], state: dict[str, Any], hours: int) -> bytes:
    """Load follows day and season, converters the weather, and the smallest machines stop at low load."""
    hour, random = np.arange(hours)[:, None], np.random.default_rng(0)
    level = 0.82 - 0.1 * np.cos(2 * np.pi * hour / 24) - 0.07 * np.cos(2 * np.pi * hour / 8760)
    base = {kind: {each["id"]: each["p_mw"] for each in state[kind]} for kind in ("generators", "loads")}
    output, drawn = (np.array(list(each.values())) for each in base.values())
    kinds = {unit["id"]: unit["kind"] for unit in network["generators"]}
    is_machine = np.array([kinds[label] != "grid_following" for label in base["generators"]])
    rank = np.argsort(np.argsort(np.where(is_machine, np.abs(output), np.inf)))
    committed = rank >= 60 * (1 - level)
    loads = drawn * level * random.uniform(0.98, 1.02, (hours, len(drawn)))
    units = output * level * committed * np.where(is_machine, 1, random.uniform(0.7, 1.1, (hours, 1)))
    units *= (loads.sum(axis=1) * output.sum() / drawn.sum() / units.sum(axis=1))[:, None]
    titles = [
        f"generator.{label}.{field}" for field in ("in_service", "p_mw") for label in base["generators"]
    ]
    lines = [",".join(["hour", *titles, *(f"load.{label}.p_mw" for label in base["loads"])])]
    lines += (
        ",".join(f"{x:.6g}" for x in row) for row in np.hstack([hour, committed, units, loads]).tolist()
    )
    return "\n".join(lines).encode()


@dataclass
class Run:
    study: dict[str, Any]
    upload_s: float
    upload_mib: int  # the service's peak
    seconds: float
    running_mib: list[int]  # peaks of the service, and of the processes that it started
    latency_s: list[float]  # of a request meanwhile
    export_s: float
    export_mib: int
    digest: str


class Bench:
    def __init__(self, client: httpx.Client) -> None:
        self.client, self.service = client, psutil.Process(client.process.pid)
        files = {
            name: next(CASE.glob(each)).read_bytes()
            for name, each in (("case", "*.raw"), ("dynamics", "*.dyr"))
        }
        ids = accepted(client.post("/v1/imports", files=files))
        self.path = f"/v1/states/{ids['state_id']}"
        self.network = accepted(client.get(f"/v1/networks/{ids['network_id']}"))
        self.state = accepted(client.get(self.path))
        buses = [bus["id"] for bus in self.network["buses"]]
        rocof = {
            "events": [{"kind": "each_generator_trip"}],
            "buses": buses[:: len(buses) // KEPT_BUSES][:KEPT_BUSES],
        }
        self.options = {"rocof": rocof, "slack_generators": "all"}

    def schedule(self, hours: int) -> bytes:
        return schedule(self.network, self.state, hours)

    def submit(self, data: bytes) -> str:
        return location(upload(self.client, self.path, data, **self.options))

    def warm_up(self) -> None:
        finish(self.client, self.submit(self.schedule(48)))

    def request_seconds(self) -> float:
        start = time.perf_counter()
        body = {"events": [{"kind": "generator_trip", "id": self.network["generators"][0]["id"]}]}
        accepted(self.client.post(f"{self.path}/rocof", json=body))
        return time.perf_counter() - start

    def measured(self, job: Callable[[], Any]) -> tuple[Any, float, int]:
        """Its result, its seconds and the service's peak memory, as Linux records it."""
        reset_peak(self.service.pid)
        start = time.perf_counter()
        result = job()
        return result, time.perf_counter() - start, peak_bytes(self.service.pid) // MIB

    def run(self, hours: int) -> Run:
        data = self.schedule(hours)
        path, *uploading = self.measured(lambda: self.submit(data))
        family, latency, peaks, start = (
            descendants(self.service.pid),
            [],
            np.zeros(2, int),
            time.perf_counter(),
        )
        while (study := accepted(self.client.get(path)))["status"] in ("queued", "running"):
            with suppress(psutil.NoSuchProcess):
                used = [
                    sum(each.memory_info().rss for each in group) // MIB for group in ([self.service], family)
                ]
                peaks = np.maximum(peaks, used)
            latency.append(self.request_seconds())
            time.sleep(0.25)
        seconds = time.perf_counter() - start
        assert study["status"] == "completed", study
        digest, *exporting = self.measured(lambda: self.export(path))
        return Run(study, *uploading, seconds, peaks.tolist(), latency, *exporting, digest)

    def export(self, path: str) -> str:
        digest = hashlib.sha256()
        with self.client.stream("GET", f"{path}/results?format=csv") as response:
            for chunk in response.raise_for_status().iter_raw():
                digest.update(chunk)
        return digest.hexdigest()


@contextmanager
def bench(kind: type[Bench] = Bench, **settings: Any) -> Iterator[Bench]:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving_process(f"sqlite:///{folder}/db", **settings) as client,
    ):
        started = kind(client)
        started.warm_up()
        yield started


def on_one_worker(hours: int) -> Run:
    with bench(study_workers=1) as local:
        idle = [time.sleep(0.25) or local.request_seconds() for _ in range(40)][1:]
        runs = [local.run(count) for count in (hours // 10, hours)]
    print_table(
        "Studies on WECC 240, one local worker; memory is the peak in MiB",
        [
            "hours",
            "failed",
            "upload",
            "solving",
            "an hour",
            "CSV",
            "service: upload",
            "solving",
            "CSV",
            "Dask",
        ],
        [
            [
                count := run.study["scenario_count"],
                run.study["failed_count"],
                *map(duration, (run.upload_s, run.seconds, run.seconds / count, run.export_s)),
                *(run.upload_mib, run.running_mib[0], run.export_mib, run.running_mib[1]),
            ]
            for run in runs
        ],
    )
    print_table(
        "One RoCoF request",
        ["service", "median", "95th percentile"],
        [
            [name, *map(duration, np.percentile(seconds, [50, 95]))]
            for name, seconds in (("idle", idle), ("running the study", runs[-1].latency_s))
        ],
    )
    return runs[-1]


def on_a_cluster(hours: int, alone: Run) -> None:
    port = free_port()
    with dask_processes(port) as launch:
        for role in ("scheduler", "worker", "worker"):
            launch(role)
        with bench(scheduler=f"tcp://127.0.0.1:{port}") as cluster:
            run = cluster.run(hours)
    same = "identical" if run.digest == alone.digest else "DIFFERENT"
    print_table(
        "The same on a dask.distributed cluster of two workers",
        ["hours", "solving", "speed-up", "CSV of all results", "median request"],
        [
            [
                hours,
                duration(run.seconds),
                f"{alone.seconds / run.seconds:.2f}",
                same,
                duration(np.median(run.latency_s)),
            ]
        ],
    )
    assert run.digest == alone.digest


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=int, default=8760, help="(default: %(default)s)")
    hours = parser.parse_args().hours
    if not CASE.exists():
        parser.exit(1, "This needs the public case ../shared/cases/wecc240_v32.\n")
    on_a_cluster(hours, on_one_worker(hours))


if __name__ == "__main__":
    main()
