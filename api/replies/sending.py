"""Responses for replies of any size: whole, as buffers that exist already, or as they are encoded."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from fastapi import Response
from fastapi.responses import StreamingResponse
from starlette.types import Receive, Scope, Send

from api.replies.archive import Buffer

# A reply up to this size is put together as one `body`.
WHOLE_BYTES = 4 << 20
_SENT_AT_ONCE = 1 << 20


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


def send_buffers(buffers: Sequence[Buffer], headers: Mapping[str, str], media_type: str) -> Response:
    if sum(map(len, buffers)) <= WHOLE_BYTES:
        return Response(b"".join(buffers), 200, headers, media_type)
    return _Buffers(buffers, headers, media_type)


def send_chunks(chunks: Iterator[bytes], headers: Mapping[str, str], media_type: str) -> Response:
    first, size = [], 0
    for chunk in chunks:
        first.append(chunk)
        size += len(chunk)
        if size > WHOLE_BYTES:
            return StreamingResponse(chain(first, chunks), 200, headers, media_type)
    return Response(b"".join(first), 200, headers, media_type)
