"""The web explorer's files. They work offline and need no key."""

import hashlib
from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, Request, Response

from engine.errors import not_found

router = APIRouter(include_in_schema=False)

_FOLDER = Path(__file__).parents[1] / "web"
# Stated here, since Windows's registry may call a script plain text, which a browser then refuses.
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_POLICY = "; ".join(
    [
        "default-src 'none'",
        "script-src 'self'",
        "connect-src 'self'",
        "style-src 'self' 'unsafe-inline'",  # Plotly writes its own styles
        "img-src 'self' data: blob:",
        "base-uri 'none'",
        "form-action 'none'",
        "frame-ancestors 'none'",
    ]
)


@router.get("/")
def show_explorer(request: Request) -> Response:
    return _file_reply(request, _FOLDER / "index.html")


@router.get("/web/{name:path}")
def get_explorer_asset(name: str, request: Request) -> Response:
    if name not in _assets():
        raise not_found("file", name)
    return _file_reply(request, _assets()[name])


@cache
def _assets() -> dict[str, Path]:
    own = [path for path in _FOLDER.rglob("*") if path.suffix in _MEDIA_TYPES.keys() - {".html"}]
    plotly = Path(str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js")))
    return {path.relative_to(_FOLDER).as_posix(): path for path in own} | {plotly.name: plotly}


def _file_reply(request: Request, path: Path) -> Response:
    """Always revalidated, so that a browser never mixes the modules of two releases."""
    content = path.read_bytes()
    tag = f'"{hashlib.sha256(content).hexdigest()[:32]}"'
    headers = {"ETag": tag, "Cache-Control": "no-cache", "Content-Security-Policy": _POLICY}
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[path.suffix])
