"""From parsed arguments to the API's requests."""

import io
import json
import re
import zipfile
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from api.cli.client import Call, Client, connect
from api.cli.failure import Failure
from api.cli.terminal import Terminal

_STATE_ID = re.compile(r"state_[0-9a-f]{32}")


@contextmanager
def open_case(options: Namespace) -> Iterator[tuple[Client, str, Terminal]]:
    """A client, the path of the case's state on its service, and the terminal."""
    terminal = Terminal(options.rows)
    is_stored = options.url is not None and _STATE_ID.fullmatch(options.case)
    named = {
        "dynamics": options.dynamics or options.dynamics_beside,
        "machines": options.machines,
        "coordinates": options.coordinates,
    }
    files = {name: read_file(path) for name, path in named.items() if path}
    settings = given(nominal_frequency_hz=options.frequency, strict=options.strict) | options.import_options
    case = b"" if is_stored else read_file(Path(options.case))
    document = _own_document(case)
    if (is_stored or document) and (files or settings):
        raise Failure(
            "Dynamics, machines and import options apply to case files, not to a network and state."
        )
    with ExitStack() as stack:
        with terminal.working("Reading the case"):
            client = stack.enter_context(connect(options.url))
            if is_stored:
                created = {"id": options.case, "warnings": []}
            elif document:
                network_id = client.json(Call("/v1/networks", document["network"]))["id"]
                created = client.json(Call(f"/v1/networks/{network_id}/states", document["state"]))
            else:
                imported = client.json(Call("/v1/imports", settings, {"case": case, **files}))
                created = imported | {"id": imported["state_id"]}
        terminal.warn(warning["message"] for warning in created["warnings"])
        if options.url and not is_stored:
            terminal.note(f"Stored as {created['id']}")
        yield client, f"/v1/states/{created['id']}", terminal


def read_file(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise Failure(f"Cannot read {path}: {error.strerror}.") from None


def read_named_files(paths: list[Path]) -> tuple[str, bytes]:
    """One file, or a zip of several. Their names may say what they hold."""
    found = [each for path in paths for each in (sorted(path.iterdir()) if path.is_dir() else [path])]
    found += [each for path in found if path.suffix.lower() == ".cfg" for each in _samples_beside(path)]
    found = [path for path in dict.fromkeys(found) if not path.is_dir()]
    if len(found) == 1:
        return found[0].name, read_file(found[0])
    if len({path.name for path in found}) < len(found):
        raise Failure("Two of the files have the same name. Rename one.")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for path in found:
            archive.writestr(path.name, read_file(path))
    return "files.zip", packed.getvalue()


def _samples_beside(configuration: Path) -> list[Path]:
    return [path for ending in (".dat", ".DAT") if (path := configuration.with_suffix(ending)).exists()][:1]


def _own_document(data: bytes) -> dict[str, Any] | None:
    try:
        content = json.loads(data)
    except (ValueError, RecursionError):
        return None
    is_ours = isinstance(content, dict) and all(
        isinstance(content.get(k), dict) for k in ("network", "state")
    )
    return content if is_ours else None


def given(**fields: Any) -> dict[str, Any]:
    """The API fills in the defaults of the rest."""
    return {name: value for name, value in fields.items() if value is not None}


def buses(options: Namespace) -> list[str] | str | None:
    return "all" if options.buses == ["all"] else options.buses


def events(options: Namespace) -> list[dict[str, Any]]:
    return options.events or [{"kind": "each_generator_trip"}]


def branches(options: Namespace) -> list[dict[str, str]] | str | None:
    return options.branches and ("all" if options.branches == ["all"] else list(map(_end, options.branches)))


def divider_request(options: Namespace, **further: Any) -> dict[str, Any]:
    same = {name: getattr(options, name) for name in ("method", "converters", "normalize", "include")}
    return given(buses=buses(options), branches=branches(options), **same, **further) | options.options


def _end(text: str) -> dict[str, str]:
    label, _, end = text.rpartition(":")
    return {"id": label, "end": end} if label and end in ("from", "to") else {"id": text}


def write_output(options: Namespace, client: Client, call: Call, terminal: Terminal) -> None:
    if options.output:
        with terminal.working(f"Writing {options.output}"):
            client.save(call, options.output)
        terminal.note(f"Wrote {options.output}")
