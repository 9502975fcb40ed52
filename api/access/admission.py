"""How many requests are let in: a rate per tenant, and places that tenants share fairly.

It all runs on the event loop, so no count needs a lock.
"""

import asyncio
import math
import time
from collections import Counter, deque

from starlette.types import ASGIApp, Receive, Scope, Send

from api.settings import Settings
from engine.errors import Busy

_WINDOW_S = 60


class Admission:
    """A waiting request's body stays unread."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._rate = app, _Rate(settings.max_requests_per_minute)
        # Apart, so that polling and deleting never wait behind computations.
        self._computing, self._reading = _Places(settings), _Places(settings)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (tenant := scope.get("tenant")) is None:
            await self._app(scope, receive, send)
            return
        self._rate.count(tenant)
        places = self._computing if scope["method"] == "POST" else self._reading
        await places.take(tenant)
        try:
            await self._app(scope, receive, send)
        finally:
            places.leave(tenant)


class _Rate:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._requests: Counter[str] = Counter()
        self._window_end = -math.inf

    def count(self, tenant: str) -> None:
        now, limit = time.monotonic(), self._limit
        if now >= self._window_end:
            self._requests.clear()
            self._window_end = now + _WINDOW_S
        self._requests[tenant] += 1
        if self._requests[tenant] > limit:
            message = f"The tenant exceeds {limit:,} requests a minute (FREQDIV_MAX_REQUESTS_PER_MINUTE)."
            refusal = Busy.of("rate_limited", message, "Wait for the seconds in Retry-After.")
            refusal.retry_after_s = math.ceil(self._window_end - now)
            raise refusal


class _Places:
    """A free place goes to the waiting tenant that has the fewest, and among equals to each in turn."""

    def __init__(self, settings: Settings) -> None:
        self._total, self._most_waiting = settings.max_concurrent_requests, settings.max_waiting_requests
        # Where there may be other tenants, none takes the last place as well.
        several = settings.oidc_issuer is not None or len(set(settings.tenants_by_key.values())) > 1
        self._share = max(self._total - several, 1)
        self._running: Counter[str] = Counter()
        self._waiting: dict[str, deque[asyncio.Future[None]]] = {}

    async def take(self, tenant: str) -> None:
        if self._has_room(tenant):
            self._running[tenant] += 1
            return
        if len(self._waiting.get(tenant, ())) >= self._most_waiting:
            message = (
                f"None of the {self._total} places is free for the tenant (FREQDIV_MAX_CONCURRENT_REQUESTS), "
                f"and it has {self._most_waiting} requests waiting (FREQDIV_MAX_WAITING_REQUESTS)."
            )
            raise Busy.of("too_many_requests", message, "Send fewer at once, and repeat this one shortly.")
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(tenant, deque()).append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self.leave(tenant)
            raise

    def leave(self, tenant: str) -> None:
        self._running[tenant] -= 1
        if not self._running[tenant]:
            del self._running[tenant]
        while candidates := list(filter(self._has_room, self._waiting)):
            chosen = min(candidates, key=self._running.__getitem__)
            queue = self._waiting.pop(chosen)
            turn = queue.popleft()
            if queue:
                self._waiting[chosen] = queue
            if not turn.cancelled():
                self._running[chosen] += 1
                turn.set_result(None)

    def _has_room(self, tenant: str) -> bool:
        return self._running.total() < self._total and self._running[tenant] < self._share
