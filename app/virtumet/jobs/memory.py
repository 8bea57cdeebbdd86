"""Admission by memory: work waits until its estimated peak fits."""

import gc
import threading

# Large jobs leave this share free, so that small ones can always pass them.
_HEADROOM = 0.1


def settle_heap() -> None:
    """For a process that has loaded its libraries and will now run many jobs."""
    gc.freeze()  # a full collection stops every thread, so spare it the libraries' objects
    # glibc then keeps twice this much of freed memory. Otherwise each small job has its pages mapped anew.
    bytes(4 * 2**20)


class MemoryBudget:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._lock = threading.Lock()
        self.reserved = 0

    def reserve(self, size: int) -> bool:
        """Whether it fits now. Alone, anything does: what cannot fit at all is refused before it is queued."""
        room = self._limit if size <= self._limit * _HEADROOM else self._limit * (1 - _HEADROOM)
        with self._lock:
            if self.reserved and self.reserved + size > room:
                return False
            self.reserved += size
            return True

    def release(self, size: int) -> None:
        with self._lock:
            self.reserved -= size
