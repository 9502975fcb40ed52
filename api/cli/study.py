"""`freqdiv study`."""

import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from api.cli import plots
from api.cli.client import Call, Client
from api.cli.failure import Failure
from api.cli.labels import event_name
from api.cli.requests import buses, events, given, open_case, read_named_files, write_output
from api.cli.terminal import Terminal, number

_POLL_S = 0.25
_PAGE = 1000
_STREAMED = (".csv", ".parquet")


def run(options: Namespace) -> None:
    body, files = _request(options), {"schedule": read_named_files(options.schedule)}
    if options.name_map:
        files["name_map"] = read_named_files([options.name_map])
    with open_case(options) as (client, state, terminal):
        study = client.json(Call(f"{state}/studies/upload", body, files))
        path = f"/v1/studies/{study['id']}"
        if options.url:
            terminal.note(f"Submitted as {study['id']}. It goes on if this command is interrupted.")
        study = _wait(client, path, study["scenario_count"], terminal)
        summary = client.json(Call(f"{path}/summary"))
        terminal.warn(warning["message"] for warning in summary["warnings"])
        terminal.warn(_tally(each, "warn") for each in summary["scenario_warnings"])
        terminal.warn(_tally(each, "failed") for each in summary["scenario_errors"])
        if study["status"] != "completed" or not study["succeeded_count"]:
            reason = _reason(study) or f"{study['succeeded_count']} scenarios have a result."
            raise Failure(f"The study is {study['status']}. {reason}")
        # The other formats give results by the page, and a file must not look whole when it is not.
        streamed = options.output and options.output.suffix.lower() in _STREAMED
        write_output(options, client, Call(f"{path}/results" if streamed else f"{path}/summary"), terminal)
        _show(options, client, path, study, terminal)
        for name, title in (("rocof", "RoCoF"), ("nadir", "nadir")):
            if "limit" in (ranking := summary.get("response", {}).get(name, {})):
                terminal.note(f"{ranking['over_limit_count']} period(s) are beyond the limit on {title}.")


def _request(options: Namespace) -> dict[str, Any]:
    limits = given(rocof_limit_hz_s=options.rocof_limit, nadir_limit_hz=options.nadir_limit)
    if limits and not options.response:
        raise Failure("--rocof-limit and --nadir-limit need --response.")
    if not options.coefficient_sets:
        if options.tolerance is not None:
            raise Failure("--tolerance needs --coefficient-sets.")
        asked = given(buses=buses(options), events=events(options)) | limits
        return {"response" if options.response else "rocof": asked} | options.options
    event, *others = options.events or [None]
    if others:
        raise Failure("Coefficient sets are formed after one event at most.")
    return {
        "coefficient_sets": given(buses=buses(options), tolerance=options.tolerance, event=event)
    } | options.options


def _wait(client: Client, path: str, total: int, terminal: Terminal) -> dict[str, Any]:
    with terminal.counting("Scenarios", total) as advance:
        while True:
            study: dict[str, Any] = client.json(Call(path))
            advance(study["succeeded_count"] + study["failed_count"])
            if study["status"] not in ("queued", "running"):
                return study
            if held_up := _reason(study):
                terminal.warn([held_up])
            time.sleep(_POLL_S)


def _reason(study: dict[str, Any]) -> str:
    return "{message} {remedy}".format_map(study["error"]) if study.get("error") else ""


def _tally(tally: dict[str, Any], verb: str) -> str:
    return (
        f"{tally['scenario_count']} scenario(s) {verb}, first '{tally['first_scenario']}': {tally['message']}"
    )


def _scenarios(client: Client, path: str, order: str) -> Iterator[dict[str, Any]]:
    query = {"values": "false", "order": order, "limit": _PAGE}
    while True:
        page = client.json(Call(f"{path}/results", query=query))
        yield from page["items"]
        if not page.get("next_cursor"):
            return
        query["cursor"] = page["next_cursor"]


def _show(options: Namespace, client: Client, path: str, study: dict[str, Any], terminal: Terminal) -> None:
    is_rocof = study["kind"] != "coefficient_sets"
    listed = islice(_scenarios(client, path, "worst" if is_rocof else "position"), options.rows)
    cells: Callable[[dict[str, Any]], list[str]]
    if study["kind"] == "response":
        title, quantity = "Windowed RoCoF in Hz/s and nadir in Hz, worst period first", "Hz/s and Hz"
        headings = [">Centre of inertia", "Worst bus", ">At that bus", "Event", ">Nadir"]
        cells = lambda each: [*_rocof_cells(each), number(each.get("nadir_deviation_hz"))]  # noqa: E731
        series = {"RoCoF at the worst bus": "worst_rocof_hz_s", "nadir": "nadir_deviation_hz"}
    elif is_rocof:
        title, quantity = "Initial RoCoF in Hz/s, worst period first", "Initial RoCoF (Hz/s)"
        headings, cells = [">Centre of inertia", "Worst bus", ">At that bus", "Event"], _rocof_cells
        series = {"worst bus": "worst_rocof_hz_s", "centre of inertia": "coi_rocof_hz_s"}
    else:
        title, quantity = "Coefficient sets; -o writes their entries", "Inertia (MW s)"
        headings, cells = [">Largest error bound"], lambda each: [number(each.get("max_error_bound"))]
        series = {"committed machines": "inertia_mws"}
    rows = (
        [
            each["id"],
            each["status"],
            number(each.get("inertia_mws"), 0),
            number(each.get("slack_mw"), 1),
            *cells(each),
        ]
        for each in listed
    )
    common = ["Period", "Status", ">Inertia (MW s)", ">Slack (MW)"]
    terminal.table(title, [*common, *headings], rows, study["scenario_count"])
    if options.plot:
        periods = list(_scenarios(client, path, "position"))
        values = {label: [each.get(field) for each in periods] for label, field in series.items()}
        plots.points(options.plot, [each["id"] for each in periods], values, "Period", quantity)
        terminal.note(f"Drew {options.plot}")


def _rocof_cells(each: dict[str, Any]) -> list[str]:
    centre, worst = number(each.get("coi_rocof_hz_s")), number(each.get("worst_rocof_hz_s"))
    return [centre, each.get("worst_bus", "-"), worst, event_name(each.get("worst_event"))]
