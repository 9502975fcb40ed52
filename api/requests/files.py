"""The fields in which records and schedules are uploaded, as one file or several."""

from typing import Annotated, Any

from fastapi import File
from pydantic import PlainValidator, WithJsonSchema
from starlette.datastructures import UploadFile

_BINARY = {"type": "string", "format": "binary"}


def _named(part: Any) -> tuple[str, bytes]:
    """A field that was sent as text has no name."""
    return (
        (part.filename or "", part.file.read()) if isinstance(part, UploadFile) else ("", str(part).encode())
    )


_NamedFiles = Annotated[list[Annotated[Any, PlainValidator(_named)]], WithJsonSchema(_BINARY)]
ScheduleFiles = Annotated[
    _NamedFiles,
    File(
        description="CSV, workbook or Parquet, with a row per period and columns such as `G1.p_mw`, or with "
        "period, unit and value. For several, such as PyPSA's export, repeat the field or zip them."
    ),
]
RecordFiles = Annotated[
    _NamedFiles,
    File(
        description="CSV, text, workbook, Parquet or COMTRADE, with a time column and columns such as "
        "`G1.p_mw`, `bus.7.voltage_angle_deg` or PSS/E's channels. "
        "For several, repeat the field or zip them."
    ),
]
ChannelMapFile = Annotated[
    bytes | None, File(description="A table with the columns channel, element, id, end, quantity and unit.")
]
