"""Arguments of the commands that analyse a case, apart from their work so that `--help` is quick."""

import argparse
import json
from importlib import import_module
from pathlib import Path
from typing import Any

_OUTPUTS = (".json", ".npz", ".mat", ".csv", ".parquet")
_PLOTS = (".png", ".svg", ".pdf")


def add_commands(commands: Any) -> None:
    parser = _command(commands, "coefficients", "each source's share in the frequency at buses and branches")
    _add_divider(parser)

    parser = _command(commands, "estimate", "frequency over time, from generators' signals or from PMUs")
    _add_divider(parser)
    parser.add_argument(
        "--signals",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help="CSV, PSS/E channels, workbook, Parquet, COMTRADE, or a folder of them; may be repeated",
    )
    parser.add_argument("--channel-map", type=Path, metavar="FILE", help="what the channels mean")
    parser.add_argument(
        "--draft-map", type=_File((".csv", ".json")), metavar="FILE", help="only draft that map"
    )
    parser.add_argument("--estimator", choices=["divider", "observer"], help="default: what the files allow")
    parser.add_argument("--line-dynamics", action="store_true", default=None, help="allow for L di/dt")
    parser.add_argument("--update", choices=["fixed", "tracking"], help="default: fixed")

    parser = _command(commands, "rocof", "initial RoCoF at each bus; by default for the trip of each unit")
    _add_events(parser)

    parser = _command(
        commands, "response", "500 ms RoCoF and nadir at each bus; by default for each unit's trip"
    )
    _add_events(parser)
    _add_rows(parser)
    parser.add_argument("--duration", type=float, metavar="SECONDS", help="default: 15")

    parser = _command(commands, "study", "responses, RoCoF or coefficient sets for each period of a schedule")
    _add_events(parser)
    parser.add_argument(
        "--schedule",
        type=Path,
        action="append",
        required=True,
        metavar="FILE",
        help="a wide or long table, a workbook, or a folder such as PyPSA's export; may be repeated",
    )
    parser.add_argument("--name-map", type=Path, metavar="FILE", help="the id for each of its names")
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--response", action="store_true", help="windowed RoCoF and nadir")
    instead.add_argument("--coefficient-sets", action="store_true", help="instead of the initial RoCoF")
    parser.add_argument("--rocof-limit", type=float, metavar="HZ_S", help="with --response")
    parser.add_argument("--nadir-limit", type=float, metavar="HZ", help="with --response: the deepest fall")
    parser.add_argument("--tolerance", type=float, help="error bound at which coefficient sets are thinned")


def _command(commands: Any, name: str, summary: str) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=summary)
    parser.set_defaults(run=lambda options: import_module(f"api.cli.{name}").run(options))
    parser.add_argument(
        "--buses", type=_ids, action="extend", metavar="IDS", help="ids parted by commas, or `all`"
    )
    parser.add_argument(
        "--options", type=_json_object, default={}, metavar="JSON", help="further fields of the API's request"
    )
    parser.add_argument("--url", help="use this service, with the key in FREQDIV_CLIENT_KEY")

    case = parser.add_argument_group("case")
    case.add_argument(
        "case", metavar="CASE", help="case file, {network, state} as JSON, or a state id at --url"
    )
    case.add_argument("dynamics_beside", nargs="?", type=Path, metavar="DYR", help="PSS/E dynamics file")
    case.add_argument("--dynamics", type=Path, metavar="FILE", help="the same as DYR")
    case.add_argument("--machines", type=Path, metavar="FILE", help="CSV that sets machine data")
    case.add_argument("--coordinates", type=Path, metavar="FILE", help="CSV of bus, latitude and longitude")
    case.add_argument("--frequency", type=float, metavar="HZ", help="nominal, for a file that has none")
    case.add_argument("--strict", action="store_true", default=None, help="refuse rather than assume data")
    case.add_argument(
        "--import-options",
        type=_json_object,
        default={},
        metavar="JSON",
        help="further options of the import",
    )

    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", type=_File(_OUTPUTS), metavar="FILE", help=" ".join(_OUTPUTS))
    output.add_argument(
        "--plot",
        type=_File(_PLOTS),
        nargs="?",
        const=Path(f"{name}.png"),
        metavar="FILE",
        help=f"{' '.join(_PLOTS)}; default: %(const)s",
    )
    output.add_argument(
        "--rows", type=_count, default=40, metavar="N", help="to print (default: %(default)s)"
    )
    return parser


def _add_rows(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--branches",
        type=_ids,
        action="extend",
        metavar="IDS",
        help="ID, ID:from or ID:to by commas, or `all`",
    )
    parser.add_argument(
        "--include", type=_ids, action="extend", metavar="NAMES", help="further results, as in the API"
    )


def _add_divider(parser: argparse.ArgumentParser) -> None:
    _add_rows(parser)
    parser.add_argument("--method", choices=["extended", "traditional", "amended"], help="default: extended")
    parser.add_argument("--converters", choices=["measured", "follow"], help="default: measured")
    parser.add_argument("--normalize", action="store_true", default=None, help="scale rows to sum to 1")


def _add_events(parser: argparse.ArgumentParser) -> None:
    events = parser.add_argument_group("events", "Each may be repeated, and each is applied alone.")
    events.add_argument("--load-step", dest="events", action="append", type=_load_step, metavar="BUS:MW")
    for kind in ("generator", "branch"):
        events.add_argument(
            f"--trip-{kind}", dest="events", action="append", type=_Trip(kind), metavar="ID", help="or `each`"
        )
    events.add_argument(
        "--trip-largest", dest="events", action="append", type=_largest, metavar="N", help="infeeds"
    )


def _ids(text: str) -> list[str]:
    return [part.strip() for part in text.split(",") if part.strip()]


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError("give a whole number, 0 or more")
    return int(text)


def _json_object(text: str) -> dict[str, Any]:
    try:
        value = json.loads(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(f"not JSON: {error}") from None
    if not isinstance(value, dict):
        raise argparse.ArgumentTypeError('give a JSON object, such as {"name": "value"}')
    return value


def _load_step(text: str) -> dict[str, Any]:
    try:
        bus, power = text.rsplit(":", 1)
        return {"kind": "load_step", "bus": bus, "p_mw": float(power)}
    except ValueError:
        raise argparse.ArgumentTypeError("give a bus and a power in MW, such as 8:30") from None


def _largest(text: str) -> dict[str, Any]:
    return {"kind": "largest_infeeds", "count": _count(text)}


class _Trip:
    def __init__(self, element: str) -> None:
        self._kind = f"{element}_trip"

    def __call__(self, label: str) -> dict[str, Any]:
        return {"kind": f"each_{self._kind}"} if label == "each" else {"kind": self._kind, "id": label}


class _File:
    """Checked now, so that long work does not end on a name that cannot be written."""

    def __init__(self, endings: tuple[str, ...]) -> None:
        self._endings = endings

    def __call__(self, text: str) -> Path:
        path = Path(text)
        if path.suffix.lower() not in self._endings:
            raise argparse.ArgumentTypeError(f"end the name in one of {', '.join(self._endings)}")
        if not path.parent.is_dir():
            raise argparse.ArgumentTypeError(f"there is no folder {path.parent}")
        return path
