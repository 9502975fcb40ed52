"""Who may call: holders of a key or token, or without keys, programs on this machine."""

from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from api.access.auth import Authenticator
from api.replies.problems import Forbidden
from api.settings import Settings, is_loopback
from engine.service.workspace import LOCAL_TENANT


class Access:
    """Sets `scope["tenant"]` for everything under /v1, before any of the body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._authenticator = Authenticator(settings) if settings.needs_credentials else None
        self._any_host = settings.allow_unauthenticated

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = Headers(scope=scope)
            if self._authenticator is None:
                self._check_local(headers, scope.get("server"))
            if scope["path"].removeprefix(scope.get("root_path", "")).startswith("/v1/"):
                scope["tenant"] = (
                    await self._authenticator.tenant(headers.get("authorization", ""))
                    if self._authenticator
                    else LOCAL_TENANT
                )
        await self._app(scope, receive, send)

    def _check_local(self, headers: Headers, server: tuple[str, int | None] | None) -> None:
        """Keeps other sites' pages in the user's browser out, also through DNS rebinding."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        # Another ASGI server may listen anywhere, and a program can send any Host. A Unix socket has no port.
        on_loopback = server is None or server[1] is None or is_loopback(server[0])
        if not self._any_host and not (on_loopback and is_loopback(_host_name(host))):
            message = "Without API keys the service answers only to localhost and loopback addresses."
            remedy = "Call it as 127.0.0.1, or set FREQDIV_API_KEYS."
            raise Forbidden.of("host_not_allowed", message, remedy, field="Host")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            message = "Without API keys the service answers no page of another site."
            remedy = "Use the service's own page, or call it from a program."
            raise Forbidden.of("origin_not_allowed", message, remedy, field="Origin")


def _host_name(host_and_port: str) -> str:
    try:
        return urlsplit(f"//{host_and_port}").hostname or ""
    except ValueError:
        return ""
