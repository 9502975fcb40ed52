"""Which encoding a caller wants, and the response that carries it."""

import re
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request, Response
from pydantic import BaseModel

from api.replies.json import to_json
from api.replies.matlab import to_matlab
from api.replies.npz import to_npz
from api.replies.sending import send_buffers, send_chunks
from api.replies.tables import Table, to_csv, to_parquet
from engine import __version__

M = TypeVar("M", bound=BaseModel)
NPZ = "application/x-npz"
_QUALITY = re.compile(r";\s*q=([01](?:\.\d{0,3})?)")


class Format(StrEnum):
    JSON = "json"
    NPZ = "npz"
    MAT = "mat"
    CSV = "csv"
    PARQUET = "parquet"


MEDIA_TYPES = {
    Format.JSON: "application/json",
    Format.NPZ: NPZ,
    Format.MAT: "application/x-matlab-data",
    Format.CSV: "text/csv",
    Format.PARQUET: "application/vnd.apache.parquet",
}
_BY_MEDIA_TYPE = {media_type: format for format, media_type in MEDIA_TYPES.items()}
_TABULAR = {Format.CSV: to_csv, Format.PARQUET: to_parquet}

# The `responses` of a route that replies through an `Encoder`.
ENCODED: dict[int | str, dict[str, Any]] = {
    200: {
        "description": "The result, in the encoding that `format` or `Accept` asks for.",
        "content": {
            media_type: {"schema": {"type": "string", "format": "binary"}}
            for format, media_type in MEDIA_TYPES.items()
            if format != Format.JSON
        },
    }
}


class _Encoder:
    def __init__(self, format: Format) -> None:
        self.format = format

    def reply(
        self,
        name: str,
        reply: M,
        tables: Callable[[M], Iterable[Table]],
        headers: Mapping[str, str] | None = None,
    ) -> Response:
        """`name` names the downloaded file, and never holds a user's text. `tables` yields at least one."""
        headers = {"Vary": "Accept", **(headers or {})}
        # A table has no place for warnings.
        if codes := dict.fromkeys(
            re.sub(r"[^a-z0-9_]", "_", n.code[:60]) for n in getattr(reply, "warnings", ())
        ):
            headers["X-Warnings"] = ", ".join(list(codes)[:50])
        if self.format != Format.JSON:
            headers["Content-Disposition"] = f'attachment; filename="{name}.{self.format}"'
        media_type = MEDIA_TYPES[self.format]
        if self.format in _TABULAR:
            return send_chunks(_TABULAR[self.format](tables(reply)), headers, media_type)
        if self.format == Format.JSON:
            return send_chunks(to_json(reply), headers, media_type)
        return send_buffers(
            to_npz(reply) if self.format == Format.NPZ else [to_matlab(reply)], headers, media_type
        )


async def _negotiate(
    request: Request,
    format: Annotated[
        Format | None, Query(description="Overrides the `Accept` header. Default: JSON.")
    ] = None,
) -> _Encoder:
    return _Encoder(format or _accepted(request.headers.get("accept", "")))


Encoder = Annotated[_Encoder, Depends(_negotiate)]


def _accepted(accept: str) -> Format:
    """The first of the best that we offer."""
    best, best_quality = Format.JSON, 0.0
    for offer in accept.lower().split(","):
        format = _BY_MEDIA_TYPE.get(offer.partition(";")[0].strip())
        quality = float(match[1]) if (match := _QUALITY.search(offer)) else 1.0
        if format is not None and quality > best_quality:
            best, best_quality = format, quality
    return best


def immutable_reply(request: Request, content_id: str, load: Callable[[], BaseModel]) -> Response:
    """JSON with an ETag, or 304 without loading it. The caller has checked that the resource exists."""
    tag = f'"{content_id}-{__version__}"'
    headers = {"ETag": tag, "Cache-Control": "private, no-cache"}
    known = [each.strip().removeprefix("W/") for each in request.headers.get("if-none-match", "").split(",")]
    if tag in known or "*" in known:
        return Response(status_code=304, headers=headers)
    return Response(load().model_dump_json(exclude_none=True), 200, headers, MEDIA_TYPES[Format.JSON])
