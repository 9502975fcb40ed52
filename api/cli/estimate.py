"""`freqdiv estimate`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from api.cli import plots
from api.cli.client import Call
from api.cli.labels import by_location, locations
from api.cli.requests import divider_request, open_case, read_named_files, write_output
from api.cli.terminal import number

# Heading, field of the summary, factor and decimals.
_COLUMNS = [
    (">Nadir (mHz)", "nadir_deviation_hz", 1000, 2),
    (">at (s)", "nadir_time_s", 1, 3),
    (">Peak (mHz)", "zenith_deviation_hz", 1000, 2),
    (">at (s)", "zenith_time_s", 1, 3),
    (">RoCoF (Hz/s)", "largest_rocof_hz_s", 1, 4),
    (">from (s)", "largest_rocof_time_s", 1, 3),
]


def run(options: Namespace) -> None:
    files = {"signals": read_named_files(options.signals)}
    if options.channel_map:
        files["channel_map"] = read_named_files([options.channel_map])
    with open_case(options) as (client, state, terminal):
        if options.draft_map:
            client.save(Call(f"{state}/channel-maps", options.options, files), options.draft_map)
            terminal.note(f"Wrote {options.draft_map}. Correct it, and pass it as --channel-map.")
            return
        further = {name: getattr(options, name) for name in ("update", "estimator", "line_dynamics")}
        body = divider_request(options, **further)
        call = Call(f"{state}/estimates/upload", body, files)
        with terminal.working("Estimating"):
            reply = client.arrays(replace(call, body=body | {"include": ["summary"]}))
        terminal.warn(reply["warnings.message"])
        write_output(options, client, call, terminal)
    names = locations(reply)
    columns, values = list(_COLUMNS), [by_location(reply, f"summary.{field}") for _, field, _, _ in _COLUMNS]
    if "buses.standard_error_hz" in reply:
        columns.append((">Error (mHz)", "standard_error_hz", 1000, 3))
        values.append(
            np.ma.masked_invalid(by_location(reply, "standard_error_hz")).mean(axis=1).filled(np.nan)
        )
    figures = np.column_stack(values)
    rows = (
        [
            name,
            *(
                number(value * factor, decimals)
                for value, (*_, factor, decimals) in zip(row, columns, strict=True)
            ),
        ]
        for name, row in zip(names, figures, strict=True)
    )
    title = "Deviation from nominal frequency, and the largest RoCoF over a window"
    terminal.table(title, ["Location", *(column[0] for column in columns)], rows, len(names))
    if options.plot:
        series = 1000 * by_location(reply, "frequency_deviation_hz")
        plots.traces(options.plot, reply["time_s"], series, names, "Frequency deviation (mHz)")
        terminal.note(f"Drew {options.plot}")
