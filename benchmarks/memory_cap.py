"""The largest requests that a service capped at 2 GiB admits, four of each kind at once.

The cap is on its data (`prlimit --data`), which needs no privilege. Unlike a container's, it also counts
memory that was allocated and never touched.
Arguments choose kinds by the start of their names.
"""

import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import httpx
import orjson
import psutil
from scale import peak_mib
from support import CASES, case_file, print_table, swings

from tests.support.raw_files import branch, bus, raw_text
from tests.support.service import FREQDIV, serving_process

CAP_BYTES, AT_ONCE = 2 << 30, 4
Request = tuple[str, dict[str, Any]]  # a path, and the arguments of httpx
_NEEDS = re.compile(r"needs about ([\d,]+) MiB.* has ([\d,]+) MiB")


def as_json(path: str, **body: Any) -> Request:
    return path, {"content": orjson.dumps(body, option=orjson.OPT_SERIALIZE_NUMPY)}


def imported(client: httpx.Client, name: str) -> tuple[str, list[str]]:
    """The state's path, and its buses."""
    ids = client.post("/v1/imports", files={"case": case_file(name).read_bytes()}).raise_for_status().json()
    network = client.get(f"/v1/networks/{ids['network_id']}").raise_for_status().json()
    return f"/v1/states/{ids['state_id']}", [each["id"] for each in network["buses"]]


def kinds(client: httpx.Client) -> dict[str, tuple[Callable[[int], Request], int]]:
    """Each makes a request of a size, and has a size to start from that is too large."""
    path, buses = imported(client, CASES[0])
    large_path, large_buses = imported(client, CASES[1])
    sources = client.post(f"{path}/coefficients", json={"buses": []}).json()["sources"]

    def coefficients(count: int) -> Request:
        return as_json(
            f"{large_path}/coefficients?format=mat", buses=large_buses[:count], include=["transfer"]
        )

    def record(samples: int) -> tuple[list[float], Any]:
        return [sample / 100 for sample in range(samples)], swings(len(sources), samples).round(6)

    def estimate(samples: int) -> Request:
        time_s, rows = record(samples)
        signals = {label: {"frequency_deviation_hz": row} for label, row in zip(sources, rows, strict=True)}
        return as_json(f"{path}/estimates?format=npz", time_s=time_s, signals=signals)

    def table(samples: int) -> Request:
        time_s, rows = record(samples)
        head = ",".join(["time_s", *(f"{label}.frequency_deviation_hz" for label in sources)])
        cells = [",".join(map(str, [time, *row])) for time, row in zip(time_s, rows.T.tolist(), strict=True)]
        files = {"signals": "\n".join([head, *cells]).encode(), "options": b'{"buses": []}'}
        return f"{path}/estimates/upload", {"files": files}

    def events(route: str, count: int, **options: Any) -> Request:
        steps = [{"kind": "load_step", "bus": buses[k % len(buses)], "p_mw": 10 + k} for k in range(count)]
        return as_json(f"{path}/{route}?format=npz", events=steps, **options)

    def observer(samples: int) -> Request:
        time_s, rows = record(samples)
        measured = [{"id": b, "frequency_deviation_hz": rows[0] / 10} for b in buses[::100]]
        return as_json(f"{path}/estimates?format=npz", time_s=time_s, measurements={"buses": measured})

    def star(count: int) -> Request:
        lines = [branch(1, k, b=0) for k in range(2, count)]
        text = raw_text(bus=[bus(1, 3), *map(bus, range(2, count))], branch=lines)
        return "/v1/imports", {"files": {"case": text.encode()}}

    return {
        "Coefficients, MAT": (coefficients, 10_000),
        "Estimate from JSON": (estimate, 20_000),
        "Estimate from CSV": (table, 25_000),
        "RoCoF": (partial(events, "rocof"), 15_000),
        "Responses with series": (partial(events, "responses", duration_s=3, include=["series"]), 120),
        "Observer": (observer, 10_000),
        "Import": (star, 150_000),
    }


def send(client: httpx.Client, request: Request) -> httpx.Response:
    """On a new connection, since the service closes idle ones. Keeps the body of a refusal only."""
    url = client.base_url.join(request[0])
    with httpx.stream("POST", url, **request[1], timeout=client.timeout, trust_env=False) as reply:
        if reply.is_success:
            sum(map(len, reply.iter_raw()))
        else:
            reply.read()
    return reply


def largest_at_once(client: httpx.Client, make: Callable[[int], Request], size: int) -> list[Any]:
    with ThreadPoolExecutor(AT_ONCE) as threads:
        while True:
            replies = list(threads.map(partial(send, client), [make(size)] * AT_ONCE))
            refusals = [each for each in replies if each.status_code == 413]
            if not refusals:
                break
            needs = _NEEDS.search(refusals[0].text)
            needed, budget = (int(n.replace(",", "")) for n in needs.groups()) if needs else (2, 1)
            size = int(0.97 * size * budget / needed)
    outcomes = Counter(f"{r.status_code}{'' if r.is_success else ' ' + r.json()['code']}" for r in replies)
    return [size, ", ".join(f"{count} × {outcome}" for outcome, count in sorted(outcomes.items()))]


def main() -> None:
    capped = ["prlimit", f"--data={CAP_BYTES}", *FREQDIV]
    with (
        tempfile.TemporaryDirectory() as folder,
        serving_process(
            f"sqlite:///{folder}/freqdiv.sqlite3", command=capped, log=sys.stderr, log_level="warning"
        ) as client,
    ):
        process, rows = psutil.Process(client.process.pid), []
        for name, (make, size) in kinds(client).items():
            if name.lower().startswith(tuple(sys.argv[1:]) or ""):
                cells, peak = peak_mib(process, partial(largest_at_once, client, make, size))
                client.get("/readyz").raise_for_status()
                rows.append([name, *cells, f"{peak:,} MiB", f"{process.memory_info().rss >> 20:,} MiB"])
                print(*rows[-1], file=sys.stderr)
        print_table("Under a cap of 2 GiB", ["Request", "Size", "Replies", "Peak", "Afterwards"], rows)


if __name__ == "__main__":
    main()
