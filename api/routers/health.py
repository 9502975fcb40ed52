"""Probes and metrics. They need no key."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.concurrency import run_in_threadpool

from engine import __version__
from engine.store.database import unreachable
from engine.store.upgrade import check_schema
from schemas.health import Health

router = APIRouter(tags=["health"])

_READY_WITHIN_S = 5


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive. Does not touch the database."""
    return Health(status="ok", version=__version__)


@router.get("/readyz")
async def check_readiness(request: Request) -> Health:
    """The database answers too, and has this release's schema; otherwise 503."""
    state = request.app.state
    # Probes share a running check, so that a database that hangs holds one thread and no more.
    if (check := getattr(state, "readiness", None)) is None or check.done():
        check = asyncio.create_task(run_in_threadpool(check_schema, state.workspace.database))
        state.readiness = check
    try:
        await asyncio.wait_for(asyncio.shield(check), _READY_WITHIN_S)
    except TimeoutError:
        raise unreachable() from None
    return Health(status="ok", version=__version__)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(request.app.state.metrics.exposition(), media_type=CONTENT_TYPE_LATEST)
