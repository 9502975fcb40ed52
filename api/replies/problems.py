"""Every error as an RFC 9457 problem document."""

from collections.abc import Mapping
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from engine.errors import Busy, Conflict, InvalidInput, NotFound, Refusal, TooLarge, Unavailable
from schemas.faults import faults_from_errors, printable
from schemas.problems import Problem

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 10_000
_RETRY_AFTER_S = 5


class Malformed(Refusal):
    """The body cannot be read at all."""


class Unauthenticated(Refusal):
    """No valid key or token."""


class Forbidden(Refusal):
    """The request comes from a place that a service without keys does not trust."""


class UnsupportedMedia(Refusal):
    """The body is in a format that the route does not take."""


class Stalled(Refusal):
    """The body stopped arriving."""


def invalid_credentials(message: str) -> Unauthenticated:
    remedy = "Send a current API key or token."
    return Unauthenticated.of("invalid_credentials", message, remedy, field="Authorization")


_STATUS = {
    Malformed: 400,
    Unauthenticated: 401,
    Forbidden: 403,
    NotFound: 404,
    Stalled: 408,
    Conflict: 409,
    TooLarge: 413,
    UnsupportedMedia: 415,
    InvalidInput: 422,
    Busy: 429,
    Unavailable: 503,
}


def problem_response(
    refusal: Refusal, status: int | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    status = status or next(code for kind, code in _STATUS.items() if isinstance(refusal, kind))
    headers = dict(headers or {})
    if isinstance(refusal, Busy | Unavailable):
        headers["Retry-After"] = str(getattr(refusal, "retry_after_s", _RETRY_AFTER_S))
    if isinstance(refusal, Unauthenticated):
        headers["WWW-Authenticate"] = "Bearer"
    problem = Problem(
        type=f"urn:freqdiv:problem:{refusal.code}",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=printable(refusal, 4000),
        code=refusal.code,
        errors=refusal.faults[:MOST_FAULTS],
    )
    return Response(problem.model_dump_json(exclude_none=True), status, headers, MEDIA_TYPE)


def add_problem_handlers(app: FastAPI) -> None:
    @app.exception_handler(Refusal)
    async def refused(_: Request, refusal: Refusal) -> Response:
        return problem_response(refusal)

    @app.exception_handler(RequestValidationError)
    async def invalid_parameter(_: Request, error: RequestValidationError) -> Response:
        errors = [{**each, "loc": each["loc"][1:]} for each in error.errors()]
        return problem_response(InvalidInput("invalid_request", faults_from_errors(errors)))

    @app.exception_handler(HTTPException)
    async def unserved(request: Request, error: HTTPException) -> Response:
        if isinstance(error.__cause__, Refusal):  # FastAPI wraps what is raised while it reads a form
            return problem_response(error.__cause__)
        code = HTTPStatus(error.status_code).name.lower()
        message = printable(f"{request.method} {request.scope['path']}: {str(error.detail).rstrip('.')}.")
        refusal = Refusal.of(code, message, "/docs lists the routes and what each takes.")
        return problem_response(refusal, error.status_code, error.headers)
