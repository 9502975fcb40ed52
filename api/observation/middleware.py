"""Gives each request an id, a log line and a count in the metrics, and makes a problem of what escapes."""

import asyncio
import logging
import re
import time
import uuid

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.observation.logs import request_id
from api.observation.metrics import Metrics
from api.replies.problems import problem_response
from engine.errors import Refusal, Unavailable

_log = logging.getLogger("freqdiv.request")
_USABLE_ID = re.compile(r"[\w.\-]{1,64}", re.ASCII)
_CLIENT_LEFT = 499


class Observation:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        offered = Headers(scope=scope).get("x-request-id", "")
        label = offered if _USABLE_ID.fullmatch(offered) else uuid.uuid4().hex
        request_id.set(label)
        status, start = 0, time.perf_counter()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                self._metrics.count_lookups(message.get("headers", ()))
                added = [(b"x-request-id", label.encode()), (b"x-content-type-options", b"nosniff")]
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        except ClientDisconnect:
            status = _CLIENT_LEFT
        except (Exception, asyncio.CancelledError) as error:
            if status:
                raise  # the server cuts the connection, so that half a reply cannot pass for a whole one
            await _as_problem(error, label)(scope, receive, send_with_id)
        finally:
            self._record(scope, status or _CLIENT_LEFT, time.perf_counter() - start)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        operation = getattr(scope.get("route"), "name", None) or "other"
        self._metrics.count_request(operation, status, seconds)
        fields = {
            "method": scope["method"],
            "path": scope["path"][:200],
            "status": status,
            "duration_ms": round(1000 * seconds, 2),
            "tenant": scope.get("tenant"),
        }
        _log.info("request", extra={"fields": fields})


def _as_problem(error: BaseException, label: str) -> ASGIApp:
    if isinstance(error, Refusal):
        return problem_response(error)
    if isinstance(error, asyncio.CancelledError):
        message = "The service is stopping, and the request did not finish in time (FREQDIV_DRAIN_S)."
        return problem_response(Unavailable.of("shutting_down", message, "Repeat the request; that is safe."))
    _log.error("unexpected failure", exc_info=error)
    remedy = f"Report request id {label} to the service's operator."
    return problem_response(Refusal.of("internal_error", "The service failed unexpectedly.", remedy), 500)
