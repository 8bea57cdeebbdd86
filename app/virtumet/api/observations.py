"""Readings from a file."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from virtumet.api.dependencies import CurrentService, require_read
from virtumet.api.problems import problems
from virtumet.jobs.service import Service
from virtumet.schemas.readings import ReadOptions, Table

router = APIRouter(prefix="/v1/observations", tags=["observations"])

# Threads of its own: large files wait for each other, rather than take the memory and threads of other routes.
_readers = ThreadPoolExecutor(2, thread_name_prefix="readings")

_FILE = {
    "required": True,
    "description": "The file itself, not a form: CSV, TSV, plain text or xlsx.",
    "content": {
        "application/octet-stream": {"schema": {"type": "string", "format": "binary"}},
        "text/csv": {"schema": {"type": "string"}, "example": "Zeit;Masse [mg]\n10:00;1,2345\n10:05;1,2352\n"},
    },
}


def _read(service: Service, data: bytes, options: ReadOptions) -> str:
    service.warm.wait()  # what follows may import what the warm-up is importing
    from virtumet.readings import read_table

    return read_table(data, options).model_dump_json()


@router.post(
    "/parse",
    summary="Read a file of readings",
    response_model=Table,
    responses=problems(400, 401, 403, 408, 413, 422, 503)
    | {415: problems(415)[415] | {"description": "The body is a form."}},
    dependencies=[Depends(require_read)],
    openapi_extra={"requestBody": _FILE},
)
async def parse_observations(
    request: Request, options: Annotated[ReadOptions, Query()], service: CurrentService
) -> Response:
    """Gives the file's columns of numbers, and says how it was read. Nothing is stored.

    What is ambiguous is refused. The error's `pointer` then names the option that settles it, and its `detail` gives
    each choice as `option=value` in backticks.
    """
    if request.headers.get("content-type", "").lower().startswith("multipart/"):
        raise HTTPException(415, "Send the file itself as the body, not a form. With curl: --data-binary @FILE.")
    data = await request.body()
    table = await asyncio.wrap_future(_readers.submit(_read, service, data, options))
    return Response(table, media_type="application/json")
