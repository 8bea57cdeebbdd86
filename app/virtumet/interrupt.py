"""Lets whoever started an evaluation stop it from deep inside, such as while a simulator is being waited for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_check: ContextVar[Callable[[], None] | None] = ContextVar("check", default=None)


@contextmanager
def interruptible(check: Callable[[], None] | None) -> Iterator[None]:
    """Make `checkpoint` call `check` on this thread. It stops the work by raising."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


def checkpoint() -> None:
    if (check := _check.get()) is not None:
        check()
