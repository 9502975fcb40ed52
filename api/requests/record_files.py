"""The fields in which a record is uploaded, which several routes share."""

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


RecordFiles = Annotated[
    list[Annotated[Any, PlainValidator(_named)]],
    WithJsonSchema(_BINARY),
    File(
        description="CSV, text, workbook, Parquet or COMTRADE, with a time column and columns such as "
        "`G1.p_mw`, `bus.7.voltage_angle_deg` or PSS/E's channels. "
        "For several, repeat the field or zip them."
    ),
]
ChannelMapFile = Annotated[
    bytes | None, File(description="A table with the columns channel, element, id, end, quantity and unit.")
]
