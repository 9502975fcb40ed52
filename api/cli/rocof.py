"""`freqdiv rocof`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from api.cli import plots
from api.cli.client import Call
from api.cli.failure import Failure
from api.cli.labels import event_name
from api.cli.requests import buses, events, given, open_case, write_output
from api.cli.terminal import Terminal, number


def run(options: Namespace) -> None:
    body = given(buses=buses(options), events=events(options)) | options.options
    # The overview of many events needs no bus values, which would be most of the reply.
    first, *others = events(options)
    by_bus = "buses" in body or not (others or first["kind"].startswith("each_") or first.get("count", 1) > 1)
    with open_case(options) as (client, state, terminal):
        call = Call(f"{state}/rocof", body)
        with terminal.working("Computing"):
            reply = client.json(call if by_bus else replace(call, body=body | {"buses": []}))
        terminal.warn(warning["message"] for warning in reply["warnings"])
        results = sorted(reply["results"], key=lambda result: -abs(result["worst_rocof_hz_s"] or 0))
        reasons = [
            f"{each['error']['message']} {each['error']['remedy']}" for each in results if "error" in each
        ]
        if len(reasons) == len(results):
            raise Failure("\n".join(reasons[: options.rows or 1]) or "There is nothing to trip.")
        write_output(options, client, call, terminal)
    headings = ["Event", ">Centre of inertia", "Worst bus", ">At that bus", ">Ratio"]
    terminal.table("Initial RoCoF in Hz/s, worst event first", headings, map(_row, results), len(results))
    if by_bus:
        _print_buses(terminal, [result for result in results if "error" not in result])
    if options.plot:
        _draw(options.plot, results)
        terminal.note(f"Drew {options.plot}")


def _row(result: dict[str, Any]) -> list[str]:
    centre, worst = result["coi_rocof_hz_s"], result["worst_rocof_hz_s"]
    place = result["worst_bus"] or f"({result.get('error', {}).get('code', 'none')})"
    ratio = worst / centre if centre and worst is not None else None
    return [event_name(result["event"]), number(centre), place, number(worst), number(ratio, 2)]


def _print_buses(terminal: Terminal, results: list[dict[str, Any]]) -> None:
    worst: dict[str, tuple[float, str]] = {}
    for result in results:
        for bus, value in zip(result["buses"]["ids"], result["buses"]["rocof_hz_s"], strict=True):
            if value is not None and (bus not in worst or abs(value) > abs(worst[bus][0])):
                worst[bus] = value, event_name(result["event"])
    ranked = sorted(worst.items(), key=lambda item: -abs(item[1][0]))
    rows = ([bus, number(value), event] for bus, (value, event) in ranked)
    terminal.table("Worst at each bus, Hz/s", ["Bus", ">RoCoF", "Event"], rows, len(ranked))


def _draw(path: Path, results: list[dict[str, Any]]) -> None:
    if len(results) == 1 and (names := results[0]["buses"]["ids"]):
        across, bus_series = "Bus", {"bus": results[0]["buses"]["rocof_hz_s"]}
        centre = [results[0]["coi_rocof_hz_s"]] * len(names)
    else:
        across, names = "Event", [event_name(result["event"]) for result in results]
        bus_series = {"worst bus": [result["worst_rocof_hz_s"] for result in results]}
        centre = [result["coi_rocof_hz_s"] for result in results]
    plots.points(path, names, bus_series | {"centre of inertia": centre}, across, "Initial RoCoF (Hz/s)")
