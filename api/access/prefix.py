"""Serving under a path prefix, whether the proxy in front takes it off or leaves it on."""

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

# A prefix that is also a folder of the service cannot be told from it, and must be taken off.
_OWN_FOLDERS = ("/v1", "/docs", "/web", "/examples")


class Prefix:
    """As ASGI asks, `path` then starts with `root_path`. Probes that pass the proxy by still work."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, root = self._app, self._root
        if scope["type"] == "http":
            path = scope["path"].removeprefix(scope.get("root_path", ""))
            if root in _OWN_FOLDERS or not f"{path}/".startswith(f"{root}/"):
                path = root + path
            elif path == root:
                app = RedirectResponse(f"{root}/")  # the explorer's links are relative
            scope.update(path=path, root_path=root)
        await app(scope, receive, send)
