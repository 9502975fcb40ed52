"""Puts the service together."""

import importlib
import pkgutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from functools import cache, partial

from fastapi import FastAPI

from api import routers
from api.access.admission import Admission
from api.access.cors import cross_origin
from api.access.gate import Access
from api.access.machine_memory import free_bytes, process_limit_bytes
from api.access.memory_admission import MemoryAdmission
from api.access.prefix import Prefix
from api.observation.metrics import Metrics
from api.observation.middleware import Observation
from api.replies.openapi import describe
from api.replies.problems import add_problem_handlers
from api.requests.bounded_body import BoundedBody
from api.settings import Settings
from engine import __version__
from engine.budget import Budget
from engine.linalg import warm_up


def create_app(settings: Settings | None = None) -> FastAPI:
    """Without `settings`, reads them from the environment. The database is opened when the app starts."""
    settings = settings or Settings()
    app = FastAPI(
        title="freqdiv",
        version=__version__,
        lifespan=_lifespan,
        servers=[{"url": settings.root_path}] if settings.root_path else None,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.settings, app.state.metrics = settings, Metrics()
    for module in pkgutil.iter_modules(routers.__path__):
        app.include_router(importlib.import_module(f"{routers.__name__}.{module.name}").router)
    add_problem_handlers(app)
    budget = Budget(settings.work_budget_bytes, partial(free_bytes, process_limit_bytes()))
    # Innermost first.
    app.add_middleware(MemoryAdmission, budget)
    app.add_middleware(BoundedBody, settings)
    app.add_middleware(Admission, settings)
    app.add_middleware(Access, settings)
    app.add_middleware(Observation, app.state.metrics)
    # Outside the rest, so that a preflight needs no key and a page can read every refusal.
    if settings.allowed_origins:
        app.add_middleware(cross_origin, settings.allowed_origins)
    if settings.root_path:
        app.add_middleware(Prefix, settings.root_path)
    app.openapi = cache(lambda: describe(app))  # type: ignore[method-assign]
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.workspace = app.state.settings.open_workspace()
    with closing(app.state.workspace.database):
        warm_up()
        yield
