"""Bounds a body as it arrives, declared, chunked or compressed, and how long a slow client holds a place."""

import asyncio
import time
import zlib

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.replies.problems import Malformed, Stalled, UnsupportedMedia
from api.settings import Settings
from engine.errors import TooLarge

_GZIP = 16 + zlib.MAX_WBITS
_UNPACKED_AT_ONCE = 1 << 20
_PROGRESS_BYTES = 64 << 10


class BoundedBody:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["method"] not in ("GET", "HEAD", "DELETE"):
            headers, settings = Headers(scope=scope), self._settings
            declared = headers.get("content-length", "")
            _check_size(int(declared) if declared.isdecimal() else 0, settings)
            receive = _Counted(_Timed(receive, settings.max_body_pause_s), settings)
            encoding = headers.get("content-encoding", "identity").strip().lower()
            if encoding in ("gzip", "x-gzip"):
                receive = _Counted(_Unpacked(receive), settings)
            elif encoding != "identity":
                message, remedy = "The body's Content-Encoding is not supported.", "Use gzip, or none."
                raise UnsupportedMedia.of("unsupported_encoding", message, remedy, field="Content-Encoding")

        async def send_in_time(message: Message) -> None:
            try:
                async with asyncio.timeout(self._settings.max_body_pause_s):
                    await send(message)
            except TimeoutError:
                raise ClientDisconnect from None

        await self._app(scope, receive, send_in_time if "tenant" in scope else send)


def _check_size(size: int, settings: Settings) -> None:
    if size > settings.max_body_bytes:
        message = f"The body exceeds the limit of {settings.max_body_bytes:,} bytes (FREQDIV_MAX_BODY_BYTES)."
        raise TooLarge.of("body_too_large", message, "Send less at a time, or raise the limit.")


class _Timed:
    """A body that trickles is treated as one that has stopped. Only time spent waiting for it counts."""

    def __init__(self, receive: Receive, pause_s: int) -> None:
        self._receive, self._pause_s = receive, pause_s
        self._size, self._waited_s, self._complete = 0, 0.0, False

    async def __call__(self) -> Message:
        if self._complete:
            return await self._receive()  # only waits to hear of a disconnection
        start = time.monotonic()
        try:
            async with asyncio.timeout(self._pause_s - self._waited_s):
                message = await self._receive()
        except TimeoutError:
            what = f"Less than 64 KiB of the body arrived in {self._pause_s} s (FREQDIV_MAX_BODY_PAUSE_S)."
            raise Stalled.of("body_stalled", what, "Send the request again.") from None
        self._complete = not message.get("more_body")
        self._size += len(message.get("body", b""))
        self._waited_s += time.monotonic() - start
        if self._size >= _PROGRESS_BYTES:
            self._size, self._waited_s = 0, 0.0
        return message


class _Counted:
    def __init__(self, receive: Receive, settings: Settings) -> None:
        self._receive, self._settings = receive, settings
        self._size = 0

    async def __call__(self) -> Message:
        message = await self._receive()
        self._size += len(message.get("body", b""))
        _check_size(self._size, self._settings)
        return message


class _Unpacked:
    """Hands on a little at a time, so that a small body cannot become a huge one before it is counted."""

    def __init__(self, receive: Receive) -> None:
        self._receive = receive
        self._stream = zlib.decompressobj(_GZIP)
        self._last_arrived = self._complete = False

    async def __call__(self) -> Message:
        packed = self._stream.unconsumed_tail
        if self._complete or not (packed or self._last_arrived):
            message = await self._receive()
            if message["type"] != "http.request":
                return message
            packed, self._last_arrived = message.get("body", b""), not message.get("more_body")
        else:
            await asyncio.sleep(0)  # lets other requests run
        try:
            body = self._stream.decompress(packed, _UNPACKED_AT_ONCE)
        except zlib.error:
            raise _damaged() from None
        self._complete = self._last_arrived and self._stream.eof
        if self._stream.unused_data or (self._last_arrived and not (body or packed or self._complete)):
            raise _damaged()
        return {"type": "http.request", "body": body, "more_body": not self._complete}


def _damaged() -> Malformed:
    message = "The body is not one complete gzip stream."
    return Malformed.of("malformed_body", message, "Compress it again, or leave out Content-Encoding.")
