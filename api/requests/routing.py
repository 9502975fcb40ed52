"""What all routes under /v1 share: body parsing off the event loop, parameters and documented errors."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, Path, Query, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from api.replies.repeats import REPEATED_OPERATION, Repeat
from api.requests.bodies import parse_body
from api.settings import Settings
from engine.linalg.scratch import scratch
from engine.service.workspace import Workspace

# A smaller body is parsed sooner than a thread wakes.
_PARSED_IN_PLACE_BYTES = 16 << 10


class _ParsedRequest(Request):
    """Hands FastAPI the finished model as the body, which it then passes through."""

    def __init__(self, request: Request, model: BaseModel) -> None:
        super().__init__(request.scope, request.receive)
        self._model = model

    async def body(self) -> Any:
        return self._model

    async def json(self) -> Any:
        return self._model


class _Route(APIRoute):
    """FastAPI would parse and validate on the event loop, and stall every other request meanwhile."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None or isinstance(self.body_field.field_info, params.Form):
            return handle
        model: Any = self.body_field.field_info.annotation

        async def parse_and_handle(request: Request) -> Response:
            data = await _whole_body(request)
            repeat = Repeat(request, data) if self.name == REPEATED_OPERATION else None
            if repeat and (reply := await repeat.earlier_reply()):
                return reply
            media_type = request.headers.get("content-type", "")
            parse = partial(parse_body, data, media_type, model, request.app.state.settings)
            parsed = parse() if len(data) <= _PARSED_IN_PLACE_BYTES else await run_in_threadpool(parse)
            del data, parse
            reply = await handle(_ParsedRequest(request, parsed))
            if repeat:
                repeat.keep(reply, uses_transfer=bool(parsed.include))
            return reply

        return parse_and_handle


async def _whole_body(request: Request) -> memoryview:
    """Copies each chunk as it arrives. Joining them at the end takes twice the memory and stalls the loop."""
    declared = request.headers.get("content-length", "")
    # `BoundedBody` has checked the declared length, and pages cost nothing until they are written.
    body, size = scratch(int(declared) if declared.isdecimal() else 0).data, 0
    async for chunk in request.stream():
        end = size + len(chunk)
        if end > len(body):
            body, filled = np.empty(2 * end, np.uint8).data, body[:size]
            body[:size] = filled
        body[size:end], size = chunk, end
    return body[:size]


def v1_router(tag: str, **options: Any) -> APIRouter:
    return APIRouter(prefix="/v1", tags=[tag], route_class=_Route, **options)


async def _workspace(request: Request) -> Workspace:
    return request.app.state.workspace.of(request.scope["tenant"])


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


TenantWorkspace = Annotated[Workspace, Depends(_workspace)]
AppSettings = Annotated[Settings, Depends(_settings)]
NetworkId = Annotated[str, Path(description="From the reply that created or imported the network.")]
StateId = Annotated[str, Path(description="From the reply that created or imported the state.")]
PageLimit = Annotated[int, Query(ge=1, le=1000, description="Most items on the page.")]
PageCursor = Annotated[str | None, Query(description="The `next_cursor` of the page before.")]
