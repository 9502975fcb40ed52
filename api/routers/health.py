"""Probes and metrics. They need no key."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from engine import __version__
from schemas.health import Health

router = APIRouter(tags=["health"])


@router.get("/healthz")
async def check_health() -> Health:
    """The process is alive. Does not touch the database."""
    return Health(status="ok", version=__version__)


@router.get("/readyz")
def check_readiness(request: Request) -> Health:
    """The database answers too; otherwise 503."""
    request.app.state.workspace.database.check()
    return Health(status="ok", version=__version__)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    """In Prometheus's text format."""
    return Response(request.app.state.metrics.exposition(), media_type=CONTENT_TYPE_LATEST)
