"""`freqdiv estimate`."""

import io
import zipfile
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np

from api.cli import plots
from api.cli.client import Call
from api.cli.failure import Failure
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
    files = {"signals": _archive(options.signals)}
    if options.channel_map:
        files["channel_map"] = read_file(options.channel_map)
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


def _archive(paths: list[Path]) -> bytes:
    """A zip keeps the files' names, which may say whose channels they hold."""
    found = [each for path in paths for each in (sorted(path.iterdir()) if path.is_dir() else [path])]
    found += [each for path in found if path.suffix.lower() == ".cfg" for each in _samples_beside(path)]
    found = [path for path in dict.fromkeys(found) if not path.is_dir()]
    if len(found) == 1:
        return read_file(found[0])
    if len({path.name for path in found}) < len(found):
        raise Failure("Two of the signal files have the same name. Rename one.")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path in found:
            archive.writestr(path.name, read_file(path))
    return packed.getvalue()


def _samples_beside(configuration: Path) -> list[Path]:
    return [path for ending in (".dat", ".DAT") if (path := configuration.with_suffix(ending)).exists()][:1]
