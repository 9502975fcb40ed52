"""COMTRADE phasor records (IEEE C37.111) as tables: a row of units, then a row for each sample."""

import math
import re
import struct
from collections import Counter
from datetime import timedelta
from typing import Any

import comtrade

from engine.formats.text.decoding import decode, file_refusal
from engine.formats.text.numerals import unambiguous
from engine.formats.text.sheets import check_cells
from engine.formats.text.table import Table
from engine.limits import Limits

_SECTION = re.compile(rb"--- *file type: *([a-z]+)[^\n]*---[ \r]*\n", re.IGNORECASE)
_CHANNEL_COUNTS = re.compile(r"[^\n]*\n *\d+ *, *(\d+) *A *, *(\d+) *D", re.IGNORECASE)
_VALUE_BYTES = {"BINARY": 2, "BINARY32": 4, "FLOAT32": 4}
_SCALED_UNITS = ("v", "kv", "a", "ka")
_MOST_FRAMES_PER_S = 300
_UNREADABLE = (comtrade.ComtradeError, ValueError, TypeError, LookupError, ArithmeticError, struct.error)


def split_combined(data: bytes) -> tuple[bytes, bytes] | None:
    """The configuration and the samples of a .cff file; None for any other."""
    if not _SECTION.search(data[:100]):
        return None
    parts = _SECTION.split(data, 4)
    sections = {kind.lower(): content for kind, content in zip(parts[1::2], parts[2::2], strict=True)}
    return sections.get(b"cfg", b""), sections.get(b"dat", b"")


def is_configuration(data: bytes) -> bool:
    return bool(_CHANNEL_COUNTS.match(data[:1000].replace(b"\0", b"").decode("latin-1")))


def read_comtrade(name: str, cfg: bytes, dat: bytes, encoding: str | None, limits: Limits) -> Table:
    text = decode(cfg, name, encoding)
    try:
        record = _parsed(name, text.content, dat, limits)
        stamps = [(record.start_timestamp + timedelta(seconds=each)).isoformat() for each in record.time]
    except _UNREADABLE as error:
        what, remedy = (
            f"it is no sound COMTRADE record ({error})",
            "Send the .cfg with its whole .dat, or the .cff.",
        )
        raise file_refusal("unreadable_comtrade", name, None, what[:300], remedy) from None
    channels = record.cfg.analog_channels
    has_angles = any(each.uu.strip().lower().startswith(("deg", "rad", "°")) for each in channels)
    if not has_angles and len(stamps) > 1 + _MOST_FRAMES_PER_S * (record.time[-1] - record.time[0]):
        what, remedy = (
            "it holds waveforms, not phasors",
            "Export magnitudes and angles at the reporting rate.",
        )
        raise file_refusal("not_phasors", name, None, what, remedy)
    # A phasor's magnitude and angle often share their name.
    uses = Counter(each.name.strip() for each in channels)
    titles = [each.name.strip() + f" {each.uu.strip()}" * (uses[each.name.strip()] > 1) for each in channels]
    columns = [_primary(each, values) for each, values in zip(channels, record.analog, strict=True)]
    rows = [["", *(each.uu.strip() for each in channels)], *map(list, zip(stamps, *columns, strict=True))]
    return Table(name, ["timestamp", *titles], 1, rows, list(range(len(rows))), ",", ".", text.notices)


def _parsed(name: str, cfg: str, dat: bytes, limits: Limits) -> Any:
    """The library allocates what the configuration claims, and leaves zeros for absent samples."""
    counts = _CHANNEL_COUNTS.match(cfg)
    if not counts or (channels := int(counts[1]) + int(counts[2])) > cfg.count("\n"):
        raise ValueError("its channels are not all listed")
    layout = comtrade.Cfg(ignore_warnings=True)
    layout.read(cfg)
    samples, kind = layout.sample_rates[-1][1], layout.ft.upper()
    limits.check("samples", samples, f"samples in {name}", "Send the record in parts.")
    check_cells(samples * channels, limits)
    content: str | bytes = dat
    if kind in _VALUE_BYTES:
        row = 8 + _VALUE_BYTES[kind] * layout.analog_count + 2 * math.ceil(layout.status_count / 16)
        present = len(dat) // row
    else:
        lines = [line for line in decode(dat, name).lines() if line.strip()] if dat else []
        content, present = "".join(lines), len(lines)
    if not 0 < samples <= present:
        raise ValueError(f"{samples:,} samples are declared, and {present:,} are there")
    record = comtrade.Comtrade(ignore_warnings=True, use_double_precision=True)
    record.read(cfg, content)
    return record


def _primary(channel: Any, values: Any) -> list[str]:
    is_secondary = channel.pors.strip().upper() == "S" and channel.uu.strip().lower() in _SCALED_UNITS
    ratio = channel.primary / channel.secondary if is_secondary and channel.secondary else 1
    return ["" if math.isnan(value) else unambiguous(repr(value * ratio)) for value in values]
