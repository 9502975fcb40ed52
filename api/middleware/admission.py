"""How many requests are let in: a rate per tenant, and a number of places for those that compute."""

import asyncio
import math
import time
from collections import Counter

from starlette.types import ASGIApp, Receive, Scope, Send

from api.problems import Busy
from api.settings import Settings

_WINDOW_S = 60


class Admission:
    """Runs on the event loop alone, so its counts need no lock. A waiting request's body stays unread."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._places = asyncio.Semaphore(settings.max_concurrent_requests)
        self._waiting: Counter[str] = Counter()
        self._requests: Counter[str] = Counter()
        self._window_end = 0.0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (tenant := scope.get("tenant")) is not None:
            self._count(tenant)
        if tenant is None or scope["method"] != "POST":
            await self._app(scope, receive, send)
            return
        await self._take_place(tenant)
        try:
            await self._app(scope, receive, send)
        finally:
            self._places.release()

    def _count(self, tenant: str) -> None:
        now, limit = time.monotonic(), self._settings.max_requests_per_minute
        if now >= self._window_end:
            self._requests.clear()
            self._window_end = now + _WINDOW_S
        self._requests[tenant] += 1
        if self._requests[tenant] > limit:
            message = f"The tenant exceeds {limit:,} requests a minute (FREQDIV_MAX_REQUESTS_PER_MINUTE)."
            refusal = Busy.of("rate_limited", message, "Wait for the seconds in Retry-After.")
            refusal.retry_after_s = math.ceil(self._window_end - now)
            raise refusal

    async def _take_place(self, tenant: str) -> None:
        settings = self._settings
        if self._places.locked() and self._waiting[tenant] >= settings.max_waiting_requests:
            message = (
                f"{settings.max_concurrent_requests} requests are running (FREQDIV_MAX_CONCURRENT_REQUESTS) "
                f"and the tenant has {settings.max_waiting_requests} waiting (FREQDIV_MAX_WAITING_REQUESTS)."
            )
            raise Busy.of("too_many_requests", message, "Send fewer at once, and repeat this one shortly.")
        self._waiting[tenant] += 1
        try:
            await self._places.acquire()
        finally:
            self._waiting -= Counter([tenant])
