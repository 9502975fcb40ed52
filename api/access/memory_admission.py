"""Gives each request a claim on the memory budget, from its first byte to the last of its reply."""

import asyncio
import logging

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.access.machine_memory import return_freed_memory
from engine.budget import UNCOUNTED_BYTES, Budget, no_room, reserve

_log = logging.getLogger("freqdiv.memory")
# Bytes of memory for each of a body: itself and its arrays, or an uploaded file and its text.
_PER_BODY_BYTE, _PER_FORM_BYTE = 3, 5
_LARGE_SHARE = 1 / 16  # of the budget. After such a request, a full collection is worth its pause.


class MemoryAdmission:
    """It reserves for the body. The rest is reserved where `Limits.check` learns the size of the work."""

    def __init__(self, app: ASGIApp, budget: Budget) -> None:
        self._app, self._budget = app, budget

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if "tenant" not in scope:
            await self._app(scope, receive, send)
            return
        ran_out = False
        with self._budget.claim() as claim:
            try:
                await self._app(scope, _Reserving(receive, Headers(scope=scope)), send)
            except MemoryError:
                ran_out = True  # refused below, where its traceback no longer holds the memory
            finally:
                if ran_out or claim.held_bytes > _LARGE_SHARE * self._budget.total_bytes:
                    await asyncio.sleep(0)  # until then the loop holds the last thread's result or error
                    return_freed_memory()
        if ran_out:
            _log.warning("out of memory with %s reserved. Lower FREQDIV_WORK_BYTES.", claim.parts)
            raise no_room()


class _Reserving:
    """For all of a declared length before any is read, and for a chunked or packed body as it grows."""

    def __init__(self, receive: Receive, headers: Headers) -> None:
        declared, is_form = headers.get("content-length", ""), "multipart/" in headers.get("content-type", "")
        self._receive, self._per_byte = receive, _PER_FORM_BYTE if is_form else _PER_BODY_BYTE
        self._declared = int(declared) if declared.isdecimal() else 0
        self._arrived = self._reserved = 0

    async def __call__(self) -> Message:
        await self._reserve(self._declared)
        message = await self._receive()
        self._arrived += len(message.get("body", b""))
        if self._arrived > self._reserved:
            await self._reserve(self._arrived + self._arrived // 4)
        return message

    async def _reserve(self, size: int) -> None:
        if size > self._reserved:
            self._reserved = size
            if (needed := size * self._per_byte) > UNCOUNTED_BYTES:
                await run_in_threadpool(
                    reserve, "body", needed, "Send less at a time, or give the service more memory."
                )
