"""What all routes under /v1 share: body parsing off the event loop, parameters and documented errors."""

from collections.abc import Callable, Coroutine
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Path, Query, Request, Response, params
from fastapi.routing import APIRoute
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from api.bodies import parse_body
from api.settings import Settings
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
            data = b"".join([chunk async for chunk in request.stream()])
            arguments = data, request.headers.get("content-type", ""), model, request.app.state.settings
            small = len(data) <= _PARSED_IN_PLACE_BYTES
            parsed = parse_body(*arguments) if small else await run_in_threadpool(parse_body, *arguments)
            del data, arguments
            return await handle(_ParsedRequest(request, parsed))

        return parse_and_handle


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
