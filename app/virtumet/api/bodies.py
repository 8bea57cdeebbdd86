"""JSON bodies. Routes take the bytes and parse them off the event loop, with our own parser's strictness."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from anyio import CapacityLimiter, to_thread
from fastapi import HTTPException, Request
from pydantic import BaseModel

from virtumet.api.problems import RETRY_SOON
from virtumet.jobs.service import Service

T = TypeVar("T")

_LARGE_BODY = 2**18
_ADMISSION_PATIENCE = 20.0


def json_body(schema: type[BaseModel], examples: dict[str, Any]) -> dict[str, Any]:
    """A route's `openapi_extra`, describing the body that FastAPI does not see."""
    content = {"schema": {"$ref": f"#/components/schemas/{schema.__name__}"}, "examples": examples}
    return {"requestBody": {"required": True, "content": {"application/json": content}}}


async def read_json_bytes(request: Request) -> bytes:
    # A foreign page cannot send this content type without asking first, and the service never says yes.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send the body as JSON, with the header 'Content-Type: application/json'.")
    return await request.body()


class Desk:
    """Shares threads and memory among the CPU work that requests do themselves, apart from queued jobs."""

    def __init__(self, service: Service) -> None:
        self._service = service
        # Threads of their own, so that neither kind can starve the other, or plain reads.
        self._light = CapacityLimiter(16)
        self._heavy = CapacityLimiter(2)
        self._busy: dict[str, int] = {}

    async def run(self, work: Callable[[], T], *, size: int = 0, heavy: bool = False) -> T:
        while not self._service.warm.is_set():
            await asyncio.sleep(0.01)
        return await to_thread.run_sync(work, limiter=self._heavy if heavy or size > _LARGE_BODY else self._light)

    @asynccontextmanager
    async def admitted(self, kind: str, memory: int) -> AsyncIterator[None]:
        """Wait for a place among the work of this kind, and for memory."""
        service, deadline = self._service, asyncio.get_running_loop().time() + _ADMISSION_PATIENCE
        while self._busy.get(kind, 0) >= service.settings.concurrent_jobs or not service.workers.memory.reserve(memory):
            service.check_running()
            if asyncio.get_running_loop().time() > deadline:
                detail = f"There is no room for more {kind} (VIRTUMET_CONCURRENT_JOBS, VIRTUMET_MAX_MEMORY)."
                raise HTTPException(429, f"{detail} Try again shortly.", RETRY_SOON)
            await asyncio.sleep(0.05)
        self._busy[kind] = self._busy.get(kind, 0) + 1
        try:
            yield
        finally:
            self._busy[kind] -= 1
            service.workers.release_memory(memory)


def desk_of(request: Request) -> Desk:
    desk: Desk = request.app.state.desk
    return desk
