"""Which encoding a caller wants, and the response that carries it."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import StrEnum
from itertools import chain
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.types import Receive, Scope, Send

from api.replies.archive import Buffer
from api.replies.json import to_json
from api.replies.matlab import to_matlab
from api.replies.npz import to_npz
from api.replies.tables import Table, to_csv, to_parquet
from engine import __version__

M = TypeVar("M", bound=BaseModel)
NPZ = "application/x-npz"
# A reply up to this size is put together as one `body`.
WHOLE_BYTES = 4 << 20
_SENT_AT_ONCE = 1 << 20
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
            return _as_encoded(_TABULAR[self.format](tables(reply)), headers, media_type)
        if self.format == Format.JSON:
            return _as_encoded(to_json(reply), headers, media_type)
        buffers = to_npz(reply) if self.format == Format.NPZ else [to_matlab(reply)]
        if sum(map(len, buffers)) <= WHOLE_BYTES:
            return Response(b"".join(buffers), 200, headers, media_type)
        return _Buffers(buffers, headers, media_type)


def _as_encoded(chunks: Iterator[bytes], headers: Mapping[str, str], media_type: str) -> Response:
    first, size = [], 0
    for chunk in chunks:
        first.append(chunk)
        size += len(chunk)
        if size > WHOLE_BYTES:
            return StreamingResponse(chain(first, chunks), 200, headers, media_type)
    return Response(b"".join(first), 200, headers, media_type)


class _Buffers(Response):
    def __init__(self, buffers: Sequence[Buffer], headers: Mapping[str, str], media_type: str) -> None:
        length = {"Content-Length": str(sum(map(len, buffers)))}
        super().__init__(None, 200, {**headers, **length}, media_type)
        self._buffers = buffers

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await send({"type": "http.response.start", "status": 200, "headers": self.raw_headers})
        for buffer in self._buffers:
            # In slices, since a server may copy what the socket does not take at once.
            for start in range(0, len(buffer), _SENT_AT_ONCE):
                body = memoryview(buffer)[start : start + _SENT_AT_ONCE]
                await send({"type": "http.response.body", "body": body, "more_body": True})
        await send({"type": "http.response.body"})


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
