"""`freqdiv estimate`."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from api.cli import plots
from api.cli.client import Call
from api.cli.labels import by_location, locations
from api.cli.requests import divider_request, open_case, read_file, write_output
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
    files = {"signals": read_file(options.signals)}
    with open_case(options) as (client, state, terminal):
        body = divider_request(options, update=options.update)
        call = Call(f"{state}/estimates/upload", body, files)
        with terminal.working("Estimating"):
            reply = client.arrays(replace(call, body=body | {"include": ["summary"]}))
        terminal.warn(reply["warnings.message"])
        write_output(options, client, call, terminal)
    names = locations(reply)
    figures = np.column_stack([by_location(reply, f"summary.{field}") for _, field, _, _ in _COLUMNS])
    rows = (
        [
            name,
            *(
                number(value * factor, decimals)
                for value, (*_, factor, decimals) in zip(row, _COLUMNS, strict=True)
            ),
        ]
        for name, row in zip(names, figures, strict=True)
    )
    title = "Deviation from nominal frequency, and the largest RoCoF over a window"
    terminal.table(title, ["Location", *(column[0] for column in _COLUMNS)], rows, len(names))
    if options.plot:
        series = 1000 * by_location(reply, "frequency_deviation_hz")
        plots.traces(options.plot, reply["time_s"], series, names, "Frequency deviation (mHz)")
        terminal.note(f"Drew {options.plot}")
