"""The ways in which an evaluation gives no result."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One thing to mend: where it is in the request (a JSON pointer), and the cause with its cure."""

    pointer: str
    detail: str


class VirtumetError(Exception):
    """Base of every error that Virtumet raises on purpose."""

    def __init__(self, errors: Iterable[Fault]) -> None:
        self.errors = tuple(errors)
        super().__init__(self.errors)

    def __str__(self) -> str:
        return "\n".join(f"{fault.pointer}: {fault.detail}" if fault.pointer else fault.detail for fault in self.errors)


class RequestError(VirtumetError):
    """The request was refused before any trial ran."""


class EvaluationError(VirtumetError):
    """The evaluation started, and could not give a result that we would stand behind."""


def pointer(*parts: str | int) -> str:
    """An RFC 6901 JSON pointer."""
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in parts)


def refused(where: str, detail: str) -> RequestError:
    return RequestError([Fault(where, detail)])


def failed(where: str, detail: str) -> EvaluationError:
    return EvaluationError([Fault(where, detail)])
