"""Runs a job's blocks on a Dask cluster. While the cluster is of no use they run here, with the same digest."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from virtumet.errors import failed

if TYPE_CHECKING:
    from virtumet.schemas.result import Result

log = logging.getLogger(__name__)

_TIMEOUT = 5.0
# Long enough for a worker that was killed to be started again.
_PATIENCE = 10.0
# The record names these versions, so the workers must have them too.
_MUST_MATCH = ("virtumet", "numpy", "scipy")


class _ClusterLost(Exception):
    pass


def _versions() -> dict[str, str]:
    from importlib.metadata import version

    return {package: version(package) for package in _MUST_MATCH}


class Cluster:
    def __init__(self, address: str) -> None:
        self._address = address
        self._client: Any = None
        self._width = 0
        self._usable_at = 0.0
        self._vetted: set[str] = set()
        self._trouble: str | None = ""
        self._looked = threading.Event()

    def watch(self, stop: threading.Event) -> None:
        """Keep the connection and the count of workers fresh, so that no job waits for either."""
        while not stop.is_set():
            try:
                trouble = self._look()
            except Exception as error:
                trouble = f"{type(error).__name__}: {error}"
            if trouble is None:
                self._usable_at = time.monotonic()
            else:
                self._width = 0
            if trouble != self._trouble and not stop.is_set():
                if trouble is None:
                    log.info("blocks run on the Dask cluster", extra={"threads": self._width})
                else:
                    log.warning("the Dask cluster is of no use, so blocks run here", extra={"cause": trouble})
            self._trouble = trouble
            self._looked.set()
            stop.wait(1)

    def close(self) -> None:
        if self._client is not None:
            with suppress(Exception):
                self._client.close(timeout=1)

    def _look(self) -> str | None:
        from distributed import Client

        if self._client is None or self._client.status != "running":
            self.close()
            self._client = Client(self._address, timeout=_TIMEOUT, set_as_default=False)  # type: ignore[no-untyped-call]
        threads = self._client.sync(self._client.scheduler.ncores, callback_timeout=_TIMEOUT)
        if not threads:
            return "it has no workers"
        if new := [worker for worker in threads if worker not in self._vetted]:
            for worker, theirs in self._client.run(_versions, workers=new).items():
                if theirs != (ours := _versions()):
                    self._usable_at = 0.0
                    return f"its worker {worker} has {theirs}, and this service {ours}"
        self._vetted, self._width = set(threads), sum(threads.values())
        return None

    def run(self, start: Callable[..., "Result"], check: Callable[[], None]) -> "Result | None":
        """None if the cluster is of no use, or ceased to be in mid-run."""
        while not self._looked.wait(0.1):
            check()
        client, width = self._client, self._width
        if not width:
            return None

        from distributed import KilledWorker

        def check_both() -> None:
            check()
            if client.status != "running" or time.monotonic() > self._usable_at + _PATIENCE:
                raise _ClusterLost

        try:
            return start(threads=width, executor=client.get_executor(pure=False), check=check_both)
        except KilledWorker:
            raise failed("", "A block of this job killed several Dask workers. Check the workers' memory.") from None
        except Exception as error:
            if not isinstance(error, _ClusterLost | CancelledError | OSError) and client.status == "running":
                raise
            log.warning("lost the Dask cluster in mid-run, so the job starts again here")
            return None
