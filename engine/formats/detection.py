"""Tells the uploaded files apart by their content, and hands each to its reader."""

import re
from collections import defaultdict
from itertools import islice

from engine.budget import reserve
from engine.errors import InvalidInput
from engine.formats import archive
from engine.formats.coordinates import give_coordinates, places_in_table, take_from_archive
from engine.formats.draft import Draft
from engine.formats.machines_table import apply_machines, read_machines
from engine.formats.matpower import mat_file
from engine.formats.matpower.case import read_matpower
from engine.formats.matpower.script import read_script
from engine.formats.psse.dyr import apply_dynamics
from engine.formats.psse.dyr_records import split_dyr
from engine.formats.psse.raw import read_raw
from engine.formats.psse.raw_sections import header_place, split_raw
from engine.formats.psse.rawx import split_rawx
from engine.formats.text.decoding import Text, decode, file_refusal
from engine.limits import Limits
from schemas.dynamics import Layouts
from schemas.imports import ImportOptions
from schemas.problems import name_some

File = tuple[str, bytes]  # how messages name it, and its content

_CASE_FORMATS = ("psse_raw", "psse_rawx", "matpower", "matpower_mat", "pandapower")
_FORMATS_READ = (
    "a PSS/E RAW or RAWX file, a MATPOWER .m or .mat file, pandapower JSON, or a zip that holds one"
)
_MATLAB_TABLE = re.compile(r"^[ \t]*(?:\w{1,63}\.)?(?:bus|baseMVA)[ \t]*=", re.MULTILINE)
_MATLAB_FUNCTION = re.compile(r"^[ \t]*function[ \t]+mpc[ \t]*=", re.MULTILINE)
_RAWX_HEADER = re.compile(r'"caseid"\s*:', re.IGNORECASE)
_BYTES_PER_CHARACTER = 15  # beyond what the upload has reserved
_HEAD_CHARACTERS = 200_000
# As many as a three-winding transformer takes, and some for comments.
_LINES_PER_ELEMENT, _SPARE_LINES = 5, 10_000
# Formats that planners have, and that their programs can export as RAW.
_OTHER_FORMATS = {
    "a binary PSS/E case": re.compile(r"\AFuP_pHyS"),
    "an XML model, such as CGMES or XIIDM": re.compile(r"\A\s*<"),
    "a PowerWorld auxiliary file": re.compile(r"^(?:DATA *\( *Bus *,|Bus *\()", re.MULTILINE | re.IGNORECASE),
    "a PSLF case": re.compile(r"^bus data +\[", re.MULTILINE),
}


def read_files(
    case: bytes,
    dynamics: bytes | None,
    machines: bytes | None,
    options: ImportOptions,
    limits: Limits,
    layouts: Layouts,
    coordinates: bytes | None,
) -> Draft:
    """Files uploaded by themselves take the place of those in an archive."""
    found = (
        _unpack(case, options, limits) if case.startswith(archive.SIGNATURES) else {"case": [("case", case)]}
    )
    for role, data in (("dynamics", dynamics), ("machines", machines)):
        if data is not None:
            found["other"] = found.get("other", []) + found.get(role, [])
            found[role] = [(role, data)]
    for role, least in (("case", 1), ("machines", 0)):
        names = [name for name, _ in found.get(role, [])]
        if not least <= len(names) <= 1:
            what = f"the archive holds {len(names)} {role} files{': ' * bool(names)}{name_some(names)}"
            remedy = "Keep one of them." if names else f"Send {_FORMATS_READ}."
            raise file_refusal("ambiguous_archive" if names else "unknown_format", "case", None, what, remedy)

    draft = _read_case(*found["case"][0], options, limits)
    if texts := [_bounded_text(data, name, options, limits) for name, data in found.get("dynamics", [])]:
        apply_dynamics(draft, texts, layouts)
    for name, data in found.get("machines", []):
        apply_machines(draft, read_machines(data, name, options.encoding, limits))
    unused = dict(found.get("other", []))
    if coordinates is not None:
        give_coordinates(draft, places_in_table(draft, coordinates, "coordinates", options.encoding, limits))
    elif options.read_coordinates:
        give_coordinates(draft, take_from_archive(draft, unused, options.encoding, limits))
    for name in unused:
        draft.remark("left_out", "unused_files", "The archive's files {} were not used.", name)
    return draft


def _read_case(name: str, data: bytes, options: ImportOptions, limits: Limits) -> Draft:
    if data.startswith(mat_file.SIGNATURE):
        return read_matpower(mat_file.read_mat_file(data, name, limits), "matpower_mat")
    _refuse_other_format(name, data[:8].decode("latin-1").replace("<", ""))
    text = _bounded_text(data, name, options, limits)
    match _text_format(text):
        case "psse_raw":
            draft = read_raw(split_raw(text, limits))
        case "psse_rawx":
            draft = read_raw(split_rawx(text, limits))
        case "matpower":
            draft = read_matpower(read_script(text, limits), "matpower")
        case "pandapower":
            from engine.formats.pandapower.case import read_pandapower  # it imports pandas

            draft = read_pandapower(text, limits)
        case "dynamics":
            remedy = "Send it as `dynamics`, and the RAW file as `case`."
            raise file_refusal("unknown_format", name, None, "this is a DYR file", remedy)
        case _:
            _refuse_other_format(name, text.content[:_HEAD_CHARACTERS])
            raise file_refusal(
                "unknown_format", name, 1, "this starts no known case format", f"Send {_FORMATS_READ}."
            )
    draft.notices += text.notices
    return draft


def _bounded_text(data: bytes, name: str, options: ImportOptions, limits: Limits) -> Text:
    """Refuses, before any reader holds its lines, a file too long for a network within the limit."""
    reserve(f"fields of {name}", len(data) * _BYTES_PER_CHARACTER)
    text = decode(data, name, options.encoding)
    least = (text.content.count("\n") - _SPARE_LINES) // _LINES_PER_ELEMENT
    limits.check("elements", least, f"or more elements in {name}", "Import a part of the network.")
    return text


def _refuse_other_format(name: str, head: str) -> None:
    for description, pattern in _OTHER_FORMATS.items():
        if pattern.search(head):
            what, remedy = (
                f"this is {description}, which is not read",
                "Export it as PSS/E RAW, version 33 or 35.",
            )
            raise file_refusal("unsupported_format", name, None, what, remedy)


def _text_format(text: Text) -> str | None:
    head = text.content[:_HEAD_CHARACTERS]
    if head.lstrip().startswith("{"):
        if "pandapowerNet" in head:
            return "pandapower"
        return "psse_rawx" if _RAWX_HEADER.search(text.content) else None
    if header_place(head.split("\n")) is not None:
        return "psse_raw"
    if _MATLAB_TABLE.search(head) or _MATLAB_FUNCTION.search(head):
        return "matpower"
    records = islice(split_dyr(Text(text.name, head, text.encoding, [])), 20)
    return "dynamics" if any(record.names_a_model and record.ends_in_values for record in records) else None


def _unpack(data: bytes, options: ImportOptions, limits: Limits) -> dict[str, list[File]]:
    found: dict[str, list[File]] = defaultdict(list)
    for name, content in archive.unpack(data, "case", limits).items():
        found[_role(name, content, options, limits)].append((name, content))
    return found


def _role(name: str, data: bytes, options: ImportOptions, limits: Limits) -> str:
    """A file named like a RAW or a DYR counts as one even if it is unreadable, so that its fault shows."""
    suffix = name.lower().rpartition(".")[2]
    if data.startswith(mat_file.SIGNATURE) or suffix in ("raw", "rawx"):
        return "case"
    if suffix == "dyr":
        return "dynamics"
    try:
        kind = _text_format(decode(data, name, options.encoding))
        if kind == "dynamics" or (kind in _CASE_FORMATS and suffix != "csv"):
            return "dynamics" if kind == "dynamics" else "case"
        read_machines(data, name, options.encoding, limits)
    except InvalidInput as refusal:
        if refusal.code not in ("missing_header", "not_text", "empty_file", "undecodable_text"):
            raise
        return "other"
    return "machines"
