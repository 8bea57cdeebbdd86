"""Every error as RFC 9457 `application/problem+json`."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from virtumet.errors import Fault, VirtumetError
from virtumet.jobs.execution import Interrupted
from virtumet.schemas.record import Problem
from virtumet.spelling import shown
from virtumet.store.database import DatabaseUnavailable
from virtumet.store.queue import QueueFull

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "2"}

_MEANINGS = {
    400: "The request broke off.",
    401: "The service has API keys, and the request has no valid one.",
    403: "The key's role does not allow this, or a foreign web page sent the request.",
    404: "There is no such thing.",
    408: "The body stopped arriving.",
    409: "The record's state does not allow this.",
    413: "The body is larger than the limit.",
    415: "The body is not declared as JSON.",
    422: "The request cannot be used. `errors` says where, and why.",
    429: "The service is too busy. Try again after `Retry-After` seconds.",
    503: "The database is unavailable, or the service is stopping. Try again after `Retry-After` seconds.",
}
_PLAIN_DETAILS = {
    "Not Found": "There is no such route. /docs lists them.",
}


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's `responses`, for its description in /openapi.json."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _MEANINGS[status], "content": content} for status in statuses}


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    return Response(problem.model_dump_json(), problem.status, headers, MEDIA_TYPE)


def _parameter_fault(error: Mapping[str, Any]) -> Fault:
    place, name = (*error["loc"], "")[:2]
    if error["type"] == "extra_forbidden":
        return Fault("", f"'{shown(str(name))}' is not a parameter of this route. /docs lists them.")
    why = error["msg"].removeprefix("Value error, ")
    return Fault("", f"The {place} parameter '{shown(str(name))}' cannot be used: {why[:1].lower()}{why[1:]}.")


def _methods(request: Request) -> str:
    """Of all routes with this path. Starlette knows only those of the first."""
    path = getattr(request.scope.get("route"), "path", None)
    return ", ".join(sorted(method.upper() for method in request.app.openapi()["paths"].get(path, ())))


async def _answer(request: Request, error: Exception) -> Response:
    match error:
        case HTTPException(status_code=405) if methods := _methods(request):
            return problem_response(Problem.of(405, f"This route takes only {methods}."), {"Allow": methods})
        case HTTPException():
            detail = str(error.detail)
            return problem_response(Problem.of(error.status_code, _PLAIN_DETAILS.get(detail, detail)), error.headers)
        case VirtumetError():
            return problem_response(Problem.of(422, faults=error.errors))
        case RequestValidationError():
            return problem_response(Problem.of(422, faults=map(_parameter_fault, error.errors())))
        case ClientDisconnect():
            return problem_response(Problem.of(400, _MEANINGS[400]))
        case QueueFull():
            limit = request.app.state.service.settings.max_queue_length
            detail = f"The queue is at its limit of {limit} jobs (VIRTUMET_MAX_QUEUE_LENGTH). Try again shortly."
            return problem_response(Problem.of(429, detail), RETRY_SOON)
        case Interrupted():
            return problem_response(Problem.of(503, "The service is stopping. Try again shortly."), RETRY_SOON)
        case _:
            return problem_response(Problem.of(503, "The database is unavailable. Try again shortly."), RETRY_SOON)


def answer_errors_as_problems(app: FastAPI) -> None:
    kinds = (HTTPException, VirtumetError, RequestValidationError, ClientDisconnect, QueueFull, Interrupted)
    for kind in (*kinds, DatabaseUnavailable):
        app.add_exception_handler(kind, _answer)
