"""`freqdiv coefficients`."""

from argparse import Namespace

import numpy as np

from api.cli import plots
from api.cli.client import Call
from api.cli.labels import by_location, locations
from api.cli.requests import divider_request, open_case, write_output
from api.cli.terminal import number
from engine.arrays import Reals

_MOST_COLUMNS = 8
_LARGEST_SHOWN = 3


def run(options: Namespace) -> None:
    with open_case(options) as (client, state, terminal):
        call = Call(f"{state}/coefficients", divider_request(options))
        with terminal.working("Computing"):
            reply = client.arrays(call)
        terminal.warn(reply["warnings.message"])
        write_output(options, client, call, terminal)
    names, sources, shares = locations(reply), reply["sources"].tolist(), by_location(reply, "frequency")
    title = "Frequency coefficients, Hz per Hz of each source"
    if len(sources) <= _MOST_COLUMNS:
        headings = [f">{source}" for source in sources]
        rows = ([name, *map(number, row)] for name, row in zip(names, shares, strict=True))
    else:
        headings = ["Largest", ">", "Second", ">", "Third", ">", ">All others"]
        rows = ([name, *_largest(row, sources)] for name, row in zip(names, shares, strict=True))
    terminal.table(title, ["Location", *headings], rows, len(names))
    if options.plot:
        plots.heat_map(options.plot, shares, names, sources, "Frequency coefficient (Hz per Hz)")
        terminal.note(f"Drew {options.plot}")


def _largest(shares: Reals, sources: list[str]) -> list[str]:
    if np.isnan(shares).any():
        return ["-"] * (2 * _LARGEST_SHOWN + 1)
    order = np.argsort(-np.abs(shares), kind="stable")
    cells = [cell for k in order[:_LARGEST_SHOWN] for cell in (sources[k], number(shares[k]))]
    return [*cells, number(shares[order[_LARGEST_SHOWN:]].sum())]
