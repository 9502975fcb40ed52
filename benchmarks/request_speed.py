"""The service's own readers of JSON and NPZ, against the libraries that could stand in for them."""

import io
import threading
import time
from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np
import orjson
import simdjson
from support import best_in_turn, duration, print_table, swings

from api.replies import NPZ
from api.requests.bodies import parse_body
from api.requests.json_size import check_json_size
from api.settings import Settings
from engine.errors import TooLarge
from schemas.estimates import EstimateRequest

GENERATORS, SAMPLES = 1937, 512  # of the estimate at 10,000 buses
FIELD = "frequency_deviation_hz"
SETTINGS = Settings()
Job = Callable[[], Any]


def longest_pause(job: Job) -> float:
    """Of another thread meanwhile, such as the event loop's."""
    worker, longest, last = threading.Thread(target=job), 0.0, time.perf_counter()
    worker.start()
    while True:
        now = time.perf_counter()
        longest, last = max(longest, now - last), now
        if not worker.is_alive():
            return longest
        time.sleep(0.0002)


def compare(body: str, jobs: dict[str, Job]) -> list[list[str]]:
    """The first job is the service's."""
    seconds = best_in_turn(*jobs.values(), rounds=3, repeats=2)
    pauses = [min(longest_pause(job) for _ in range(3)) for job in jobs.values()]
    return [
        [body, name, duration(taken), f"{taken / seconds[0]:.1f}", duration(pause)]
        for name, taken, pause in zip(jobs, seconds, pauses, strict=True)
    ]


def with_simdjson(body: bytes, parser: simdjson.Parser) -> dict[str, Any]:
    """Its quickest way: no Python floats, and a parser that keeps its memory. It takes no null."""

    def array(numbers: Any) -> Any:
        return np.frombuffer(numbers.as_buffer(of_type="d"))

    document = parser.parse(body)
    # `items` would make lists of the series, and a lookup by key is linear but quicker than that.
    signals = document["signals"]
    series = {label: {FIELD: array(signals[label][FIELD])} for label in signals}
    return {"time_s": array(document["time_s"]), "signals": series}


def with_numpy(body: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(body)) as arrays:
        if "signals.ids" in arrays:
            rows = zip(arrays["signals.ids"].tolist(), arrays[f"signals.{FIELD}"], strict=True)
        else:
            rows = ((name.split(".")[1], arrays[name]) for name in arrays if name != "time_s")
        return {"time_s": arrays["time_s"], "signals": {label: {FIELD: row} for label, row in rows}}


def readers(body: bytes, media_type: str, libraries: dict[str, Callable[[bytes], Any]]) -> dict[str, Job]:
    """Each gives the validated request, and all are seen to give the same."""
    jobs: dict[str, Job] = {"freqdiv": lambda: parse_body(body, media_type, EstimateRequest, SETTINGS)}
    for name, read in libraries.items():
        jobs[name] = lambda read=read: EstimateRequest.model_validate(read(body))
    series = [[getattr(signal, FIELD) for signal in job().signals.values()] for job in jobs.values()]
    assert all(np.array_equal(each, series[0]) for each in series)
    return jobs


def series_rows() -> list[list[str]]:
    time_s, matrix, parser = np.arange(SAMPLES) / 100, swings(GENERATORS, SAMPLES), simdjson.Parser()
    rows = {f"G{k}": row for k, row in enumerate(matrix)}
    content = {"time_s": time_s, "signals": {label: {FIELD: row} for label, row in rows.items()}}
    body = orjson.dumps(content, option=orjson.OPT_SERIALIZE_NUMPY)
    libraries = {
        "orjson": orjson.loads,
        "msgspec": msgspec.json.decode,
        "simdjson": lambda body: with_simdjson(body, parser),
    }
    table = compare(f"JSON, {len(body) / 1e6:.0f} MB", readers(body, "application/json", libraries))
    for name, arrays in {
        "NPZ, an array a series": {f"signals.{label}.{FIELD}": row for label, row in rows.items()},
        "NPZ, one matrix": {"signals.ids": list(rows), f"signals.{FIELD}": matrix},
    }.items():
        np.savez(archive := io.BytesIO(), time_s=time_s, **arrays)
        table += compare(name, readers(archive.getvalue(), NPZ, {"numpy.load": with_numpy}))
    return table


def refusal_rows() -> list[list[str]]:
    """A library must parse a body before its elements can be counted."""
    body = orjson.dumps({"buses": [{"id": 1}] * (SETTINGS.max_elements + 1)})

    def refuse() -> None:
        try:
            check_json_size(body, SETTINGS)
        except TooLarge:
            return
        raise AssertionError("the body was let in")

    jobs: dict[str, Job] = {
        "freqdiv": refuse,
        "orjson": lambda: len(orjson.loads(body)["buses"]),
        "msgspec": lambda: len(msgspec.json.decode(body, type=dict[str, list[msgspec.Raw]])["buses"]),
        "simdjson": lambda: len(simdjson.Parser().parse(body)["buses"]),
    }
    return compare(f"JSON, {len(body) / 1e6:.0f} MB", jobs)


if __name__ == "__main__":
    header = ["Body", "Reader", "Time", "÷ freqdiv", "Other threads wait"]
    print_table("Reading a record", header, series_rows())
    print_table("Refusing too many elements", header, refusal_rows())
