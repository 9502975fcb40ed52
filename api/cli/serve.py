"""`freqdiv serve` and `freqdiv openapi`. They import late, so that `--help` is quick."""

import argparse
import difflib
import gc
import json
import logging.config
import multiprocessing
import os
import signal
import sys
import tempfile
import threading
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastapi import FastAPI

    from api.settings import Settings

# Longer than the idle time of common load balancers, which otherwise reuse a connection as it closes.
_KEEP_ALIVE_S = 75


def add_commands(commands: Any) -> None:
    parser = commands.add_parser("serve", help="run the service")
    parser.add_argument("--host", default="127.0.0.1", help="address to listen on (default: %(default)s)")
    port = os.environ.get("PORT") or 8000  # container hosts assign it
    parser.add_argument("--port", type=int, default=port, help="(default: $PORT, else 8000)")
    parser.add_argument("--workers", type=int, default=1, help="processes (default: %(default)s)")
    parser.add_argument("--example", action="store_true", help="load the 9-bus example and print a request")
    parser.add_argument(
        "--allow-unauthenticated", action="store_true", help="listen beyond loopback without API keys"
    )
    parser.set_defaults(run=_serve)
    commands.add_parser("openapi", help="print the OpenAPI document").set_defaults(run=_print_openapi)


def read_settings() -> "Settings":
    """From the environment, or exits saying which variable is wrong."""
    from pydantic import ValidationError

    from api.settings import Settings

    try:
        return Settings()
    except ValidationError as error:
        faults = [
            "".join(f"FREQDIV_{str(name).upper()}: " for name in each["loc"][:1])
            + each["msg"].removeprefix("Value error, ")
            for each in error.errors()
        ]
        sys.exit("freqdiv: " + "; ".join(faults))


def _serve(options: argparse.Namespace) -> None:
    # Uvicorn raises the signal again once it has drained. A container's first process would ignore it.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # Before NumPy loads: BLAS threads spin beside the solver's own, and slow small requests several times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import uvicorn

    from api.access.headers import BoundedHeaders
    from api.access.machine_memory import WORKERS_VARIABLE
    from api.observation.logs import log_config
    from api.observation.metrics import SHARED_FOLDER_VARIABLE
    from api.settings import is_loopback

    if options.workers < 1 or not 0 <= options.port < 1 << 16:
        sys.exit("freqdiv: --workers must be at least 1, and --port at most 65535.")
    if options.allow_unauthenticated:
        os.environ["FREQDIV_ALLOW_UNAUTHENTICATED"] = "true"  # workers read their settings from there
    os.environ[WORKERS_VARIABLE] = str(options.workers)  # they share the memory
    settings = read_settings()
    if not (is_loopback(options.host) or settings.needs_credentials or settings.allow_unauthenticated):
        sys.exit(
            f"freqdiv: without API keys, anyone who reaches {options.host} could read every stored grid. "
            "Set FREQDIV_API_KEYS, use --host 127.0.0.1, or pass --allow-unauthenticated."
        )
    logging.config.dictConfig(log_config(settings.log_level))
    _warn_of_misspelt_variables(settings)
    _prepare(settings, options)
    with ExitStack() as cleanup:
        if options.workers > 1 and SHARED_FOLDER_VARIABLE not in os.environ:
            folder = tempfile.TemporaryDirectory(prefix="freqdiv-metrics-")
            os.environ[SHARED_FOLDER_VARIABLE] = cleanup.enter_context(folder)
        uvicorn.run(
            f"{__name__}:create_worker",
            factory=True,
            host=options.host,
            port=options.port,
            workers=options.workers,
            log_config=log_config(settings.log_level),
            access_log=False,
            server_header=False,
            http=BoundedHeaders,
            ws="none",
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=settings.drain_s,
            timeout_worker_healthcheck=_KEEP_ALIVE_S,
        )


def create_worker() -> "FastAPI":
    """Uvicorn calls this in each process that serves."""
    from api.access.machine_memory import share_one_heap
    from api.app import create_app
    from engine.linalg import warm_up

    share_one_heap()
    logging.captureWarnings(True)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=_stop_after, args=(parent,), daemon=True).start()
    app = create_app()
    warm_up()  # after the routes' imports, which bring kernels
    gc.freeze()  # a full collection would walk the libraries' objects, and hold every request for 0.1 s
    sys.setswitchinterval(0.001)  # the event loop waits this long for the GIL, several times a request
    return app


def _stop_after(parent: multiprocessing.process.BaseProcess) -> None:
    """Workers that outlived a killed supervisor would keep its port from the next."""
    parent.join()
    signal.raise_signal(signal.SIGTERM)


def _warn_of_misspelt_variables(settings: "Settings") -> None:
    """Not an error: an orchestrator sets FREQDIV_PORT and the like for a service named freqdiv."""
    known = [name.upper() for name in type(settings).model_fields]
    for name in (name.removeprefix("FREQDIV_") for name in os.environ if name.startswith("FREQDIV_")):
        if name not in known and (meant := difflib.get_close_matches(name, known, 1, cutoff=0.8)):
            message = "FREQDIV_%s is no setting of the service. Did you mean FREQDIV_%s?"
            logging.getLogger("freqdiv.settings").warning(message, name, meant[0])


def _prepare(settings: "Settings", options: argparse.Namespace) -> None:
    """Does once, with a readable error, what would otherwise fail or be repeated in every worker."""
    import api.requests.bodies  # noqa: F401  # it has kernels too
    from api.examples import store_example
    from engine.linalg import warm_up
    from engine.store.address import UnusableDatabase

    try:
        workspace = settings.open_workspace()
    except UnusableDatabase as error:
        sys.exit(f"freqdiv: {error}")
    with closing(workspace.database):
        warm_up()
        if options.example:
            tenant = next(iter(settings.tenants_by_key.values()), workspace.tenant)
            _print_request(store_example(workspace.of(tenant)).id, options, settings.needs_credentials)


def _print_request(state_id: str, options: argparse.Namespace, needs_key: bool) -> None:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(options.host, options.host)
    url = f"http://[{host}]:{options.port}" if ":" in host else f"http://{host}:{options.port}"
    key = ' -H "Authorization: Bearer $KEY"' if needs_key else ""
    print(
        f"The 9-bus example is loaded. Explore it at {url}/, read {url}/docs, or paste this:\n\n"
        f"curl -s {url}/v1/states/{state_id}/coefficients{key} "
        """-H 'Content-Type: application/json' -d '{"buses": ["4", "7", "11"]}'\n""",
        flush=True,
    )


def _print_openapi(_: argparse.Namespace) -> None:
    from api.app import create_app

    print(json.dumps(create_app(read_settings()).openapi(), indent=1))
