"""Who may call: holders of a key or token, or without keys, programs on this machine."""

import hashlib
import hmac
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from api.access.oidc import Issuer
from api.replies.problems import Forbidden, Unauthenticated, invalid_credentials
from api.settings import Settings, is_loopback
from engine.service.workspace import LOCAL_TENANT


class Access:
    """Sets `scope["tenant"]` for everything under /v1, before any of the body is read."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._keys = [(_digest(key), tenant) for key, tenant in settings.tenants_by_key.items()]
        self._issuer = Issuer(settings) if settings.oidc_issuer else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers, is_open = Headers(scope=scope), not self._settings.needs_credentials
            if is_open:
                self._check_local(headers, scope.get("server"))
            if scope["path"].removeprefix(scope.get("root_path", "")).startswith("/v1/"):
                scope["tenant"] = LOCAL_TENANT if is_open else await self._tenant(headers)
        await self._app(scope, receive, send)

    async def _tenant(self, headers: Headers) -> str:
        scheme, _, credential = headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not (credential := credential.strip()):
            message, remedy = "The request has no API key or token.", "Send `Authorization: Bearer <key>`."
            raise Unauthenticated.of("missing_credentials", message, remedy, field="Authorization")
        # Digests have one length and every key is compared, so the time taken says nothing about any key.
        offered = _digest(credential)
        if matches := [tenant for key, tenant in self._keys if hmac.compare_digest(key, offered)]:
            return matches[0]
        if self._issuer is None or credential.count(".") != 2:
            raise invalid_credentials("The API key is not valid.")
        return await self._issuer.tenant(credential)

    def _check_local(self, headers: Headers, server: tuple[str, int | None] | None) -> None:
        """Keeps other sites' pages in the user's browser out, also through DNS rebinding."""
        host, origin = headers.get("host", "").lower(), headers.get("origin")
        # Another ASGI server may listen anywhere, and a program can send any Host. A Unix socket has no port.
        on_loopback = server is None or server[1] is None or is_loopback(server[0])
        if not self._settings.allow_unauthenticated and not (on_loopback and is_loopback(_host_name(host))):
            message = "Without API keys the service answers only to localhost and loopback addresses."
            remedy = "Call it as 127.0.0.1, or set FREQDIV_API_KEYS."
            raise Forbidden.of("host_not_allowed", message, remedy, field="Host")
        allowed = (f"http://{host}", f"https://{host}", *self._settings.allowed_origins)
        if origin is not None and origin.lower() not in allowed and "*" not in allowed:
            message = "Without API keys the service answers no page of another site."
            remedy = "Use the service's own page, call it from a program, or set FREQDIV_CORS_ORIGINS."
            raise Forbidden.of("origin_not_allowed", message, remedy, field="Origin")


def _digest(key: str) -> bytes:
    return hashlib.sha256(key.encode()).digest()


def _host_name(host_and_port: str) -> str:
    try:
        return urlsplit(f"//{host_and_port}").hostname or ""
    except ValueError:
        return ""
