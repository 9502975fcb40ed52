"""Responses beside ANDES and PSS/E: accuracy, speed and growth. Arguments choose among the parts."""

import sys
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import orjson
import psutil
from http_client import Connection, service
from rocof_andes import percent
from scale import peak_mib
from support import best_seconds, case_file, duration, print_table, timings

from tests.support.andes_responses import RATE_HZ, simulate
from tests.support.case_files import package_file
from tests.support.psse_runs import RUNS, Multigen, single_model_errors
from tests.support.reference import reference, shared_case
from tests.support.responses import andes_case, extremes, opening, over_peak, respond, step, trip

TRIPS = {case["files"][0].partition("/")[0]: case for case in reference("responses")}
FURTHER = {
    "kundur": [step("7", 150, 30), trip("2-1")],
    "ieee14": [step("4", 25, 5), opening("2-4-1")],
    "npcc": [step("7", 600, 100), trip("21-1")],
    "wecc": [step("85", 1500, 300), trip("35-1"), trip("161-1")],
}
EVERY_TRIP = [{"kind": "each_generator_trip"}]


def andes_files(name: str) -> list[Path]:
    return [package_file("andes", f"cases/{each}") for each in TRIPS[name]["files"]]


def in_andes(name: str, events: list[Any], **options: float) -> Any:
    raw, dyr = (each.read_text() for each in andes_files(name))
    return simulate([{"raw": raw, "dyr": dyr, "event": event, **options} for event in events])


def against_andes() -> None:
    rows = []
    for name, case in TRIPS.items():
        prepared = andes_case(*case["files"])
        known = [(case["event"], case["buses"], case["largest_rocof_hz_s"], case["nadir_deviation_hz"])]
        for event, run in zip(FURTHER[name], in_andes(name, FURTHER[name]), strict=True):
            known.append((event, run["buses"], *extremes(np.array(run["turns"]), RATE_HZ)))
        for event, buses, *expected in known:
            row = [name, " ".join(map(str, event.values()))]
            for conventions in ("andes", "psse"):
                found = respond(prepared, event, buses=buses, conventions=conventions).results[0].buses
                errors = map(over_peak, (found.largest_rocof_hz_s, found.nadir_deviation_hz), expected)
                row.append(" / ".join(map(percent, errors)))
            rows.append(row)
    print_table("RoCoF / nadir against ANDES", ["Case", "Event", "`andes`", "`psse`"], rows)


def against_psse() -> None:
    rows = [[run[0], run[2], percent(max(single_model_errors(*run).values()))] for run in RUNS]
    run = Multigen()
    for title, damping in (("as it is", 0), ("with its loss", run.step_loss())):
        rows.append(["multigen", title, " / ".join(map(percent, run.errors(damping)))])
    print_table("Against PSS/E", ["Folder", "Run", "Largest error"], rows)


class Served:
    def __init__(self, client: httpx.Client, case: Path, dynamics: Path | None = None) -> None:
        files = {"case": case.read_bytes()} | ({"dynamics": dynamics.read_bytes()} if dynamics else {})
        reply = client.post("/v1/imports", files=files).raise_for_status().json()
        self.buses, self._path = reply["report"]["read"]["buses"], f"/v1/states/{reply['state_id']}/responses"
        self._connection = Connection(client.base_url.port)

    def call(self, events: list[Any], **options: Any) -> bytes:
        return self._connection.call(self._path, orjson.dumps({"events": events, **options}))


def speed() -> None:
    with service() as client:
        Served(client, *andes_files("kundur")).call(EVERY_TRIP)  # compiles the loop
        wecc = Served(client, *andes_files("wecc"))
        (first,) = timings(lambda: wecc.call(EVERY_TRIP), 1)
        events = [each["event"] for each in orjson.loads(wecc.call(EVERY_TRIP))["results"]]
        later = best_seconds(lambda: wecc.call(EVERY_TRIP), 10)
    runs = in_andes("wecc", events[::7], step_s=1 / 60)
    andes = np.mean([run["seconds_taken"] for run in runs if "turns" in run])
    rows = [
        [title, duration(seconds), duration(seconds / len(events)), round(andes * len(events) / seconds)]
        for title, seconds in (("First request", first), ("Later", later))
    ]
    title = f"All {len(events)} unit trips of WECC 179. ANDES takes {duration(andes)} for one"
    print_table(title, ["", "Request", "For each event", "Times as fast as ANDES"], rows)


def every_trip() -> None:
    files = (shared_case(f"activsg2000/ACTIVSg2000{end}") for end in (".RAW", "_dynamics.dyr"))
    with service() as client:
        case, replies = Served(client, *files), []
        (seconds,), peak = peak_mib(
            psutil.Process(client.process.pid),
            lambda: timings(lambda: replies.append(case.call(EVERY_TRIP)), 1),
        )
    results = orjson.loads(replies[0])["results"]
    row = [len(results), sum("error" in each for each in results), duration(seconds), f"{peak:,} MiB"]
    print_table("Every unit trip of ACTIVSg2000, at all buses", ["Events", "Errors", "Time", "Peak"], [row])


def growth() -> None:
    rows = []
    with service() as client:
        for name, sizes in (
            ("case_ACTIVSg500", [(16, 15)]),
            ("case_ACTIVSg2000", [(16, 15), (64, 15), (16, 60)]),
            ("case_ACTIVSg10k", [(16, 15)]),
        ):
            case = Served(client, case_file(name))
            for count, seconds in sizes:
                asked: dict[str, Any] = {"events": [{"kind": "largest_infeeds", "count": count}]}
                asked |= {"duration_s": seconds, "buses": []}
                step_s = orjson.loads(case.call(**asked))["step_s"]
                taken = best_seconds(lambda: case.call(**asked), 2)  # noqa: B023
                each = taken / (case.buses * count * seconds / step_s)
                rows.append([case.buses, count, seconds, duration(taken), f"{each * 1e9:.1f} ns"])
    print_table("Growth", ["Buses", "Events", "Seconds", "Request", "For each bus, event and step"], rows)


if __name__ == "__main__":
    for part in (against_andes, against_psse, speed, every_trip, growth):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
