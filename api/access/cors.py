"""Lets pages of the listed origins call from a browser."""

from collections.abc import Sequence

from starlette.middleware.cors import CORSMiddleware
from starlette.types import ASGIApp

# A page can read no other header of ours.
_EXPOSED = (
    *("Content-Disposition", "ETag", "Location", "Retry-After", "WWW-Authenticate"),
    *("X-Cache", "X-Cache-Source", "X-Cache-Transfer", "X-Request-Id", "X-Warnings"),
)


def cross_origin(app: ASGIApp, origins: Sequence[str]) -> ASGIApp:
    """Cookies stay off: a key or token travels in `Authorization`."""
    methods = ("GET", "POST", "DELETE")
    return CORSMiddleware(app, origins, allow_methods=methods, allow_headers=["*"], expose_headers=_EXPOSED)
