"""Lets requests on the event loop wait for jobs that end on other threads."""

import asyncio
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Waiters:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting: dict[str, dict[asyncio.Event, asyncio.AbstractEventLoop]] = {}
        # A quick job can end before its request has begun to wait.
        self._recent: deque[str] = deque(maxlen=256)

    @contextmanager
    def watching(self, subject: str) -> Iterator[asyncio.Event]:
        """An event that is set when the job or batch with this id may have ended."""
        event = asyncio.Event()
        with self._lock:
            self._waiting.setdefault(subject, {})[event] = asyncio.get_running_loop()
            if subject in self._recent:
                event.set()
        try:
            yield event
        finally:
            with self._lock:
                del self._waiting[subject][event]
                if not self._waiting[subject]:
                    del self._waiting[subject]

    def wake(self, subjects: list[str] | None = None) -> None:
        """Without subjects, wake everyone."""
        with self._lock:
            self._recent.extend(subjects or [])
            for subject in self._waiting if subjects is None else subjects:
                for event, loop in self._waiting.get(subject, {}).items():
                    with suppress(RuntimeError):  # the loop has closed
                        loop.call_soon_threadsafe(event.set)
