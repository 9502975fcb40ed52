"""`freqdiv response`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from api.cli import plots
from api.cli.client import Call
from api.cli.failure import Failure
from api.cli.labels import event_name
from api.cli.requests import branches, buses, events, given, open_case, write_output
from api.cli.terminal import Terminal, number

Result = dict[str, Any]


def run(options: Namespace) -> None:
    selection = given(buses=buses(options), branches=branches(options))
    asked = given(events=events(options), duration_s=options.duration, include=options.include)
    body = selection | asked | given(strict=options.strict) | options.options
    with open_case(options) as (client, state, terminal):
        call = Call(f"{state}/responses", body)
        # The overview needs no bus values, which would be most of the reply.
        with terminal.working("Simulating"):
            reply = client.json(replace(call, body=body | {"buses": [], "branches": [], "include": []}))
        terminal.warn(warning["message"] for warning in reply["warnings"])
        results = sorted(
            reply["results"], key=lambda result: -abs(result["worst"]["largest_rocof_hz_s"] or 0)
        )
        if not (solved := [result for result in results if "error" not in result]):
            reasons = [f"{each['error']['message']} {each['error']['remedy']}" for each in results]
            raise Failure("\n".join(reasons[: options.rows or 1]) or "There is nothing to trip.")
        by_place = bool(selection) or len(results) == 1
        if by_place or options.plot:
            worst = {"events": [solved[0]["event"]], "include": ["series"] * bool(options.plot)}
            detail = client.json(replace(call, body=body | worst))
        write_output(options, client, call, terminal)
    headings = [
        "Event",
        ">RoCoF at the centre",
        "Worst bus",
        ">RoCoF",
        ">Nadir at the centre",
        "Worst bus",
        ">Nadir",
    ]
    # An event that the grid does not survive is the worst of all.
    ranked = [result for result in results if "error" in result] + solved
    terminal.table(
        "Windowed RoCoF in Hz/s and nadir in Hz, worst event first", headings, map(_row, ranked), len(ranked)
    )
    if by_place:
        _print_places(terminal, detail["results"][0])
    if options.plot:
        _draw(options.plot, detail["time_s"], detail["results"][0])
        terminal.note(f"Drew {options.plot}")


def _row(result: Result) -> list[str]:
    centre, worst = result["coi"], result["worst"]
    return [
        event_name(result["event"]),
        number(centre["largest_rocof_hz_s"]),
        worst["rocof_bus"] or f"({result['error']['code']})",
        number(worst["largest_rocof_hz_s"]),
        number(centre["nadir_deviation_hz"]),
        worst["nadir_bus"] or "-",
        number(worst["nadir_deviation_hz"]) + " or lower" * result["nadir_at_end"],
    ]


def _names(result: Result) -> list[str]:
    ends = zip(result["branches"]["ids"], result["branches"]["ends"], strict=True)
    return [
        *(f"bus {label}" for label in result["buses"]["ids"]),
        *(f"branch {label} {end}" for label, end in ends),
    ]


def _column(result: Result, field: str) -> list[Any]:
    return result["buses"][field] + result["branches"][field]


def _print_places(terminal: Terminal, result: Result) -> None:
    fields = "largest_rocof_hz_s", "nadir_deviation_hz", "nadir_time_s", "final_deviation_hz"
    places = zip(_names(result), *(_column(result, field) for field in fields), strict=True)
    ranked = sorted(places, key=lambda place: -abs(place[1] or 0))
    headings = ["Location", ">RoCoF, Hz/s", ">Nadir, Hz", ">At, s", ">Final, Hz"]
    rows = ([name, *map(number, values)] for name, *values in ranked)
    terminal.table(f"After the {event_name(result['event'])}", headings, rows, len(ranked))


def _draw(path: Path, time_s: list[float], result: Result) -> None:
    values = np.array(_column(result, "frequency_deviation_hz"), dtype=float).reshape(-1, len(time_s))
    title = f"Frequency deviation after {event_name(result['event'])} (Hz)"
    plots.traces(
        path, np.array(time_s), values, _names(result), title, result["coi"]["frequency_deviation_hz"]
    )
