"""What the service stores about an evaluation, and how it reports an error."""

from collections.abc import Iterable
from dataclasses import asdict
from datetime import datetime
from http import HTTPStatus
from typing import Any, Literal, Self

from pydantic import field_serializer

from virtumet.errors import Fault
from virtumet.schemas.base import Answer
from virtumet.schemas.request import EvaluationRequest
from virtumet.schemas.result import Result

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Verdict = Literal["identical", "consistent", "different"]


class ProblemDetail(Answer):
    """One thing to mend."""

    pointer: str
    """Where it is in the request, as a JSON pointer. Empty for the request as a whole."""
    detail: str
    """The cause, and its cure."""


class Problem(Answer):
    """An error, as RFC 9457 describes it."""

    type: str = "about:blank"
    """Always `about:blank`: the status says what kind of error it is."""
    title: str
    """The status in words."""
    status: int
    """The HTTP status. In a failed record: 422 if the cause lies in the request, 500 if in the service."""
    detail: str
    """The cause, and its cure."""
    errors: list[ProblemDetail]
    """Each fault with its place. Empty if the error is not about the request's content."""

    @classmethod
    def of(cls, status: int, detail: str = "", faults: Iterable[Fault] = ()) -> Self:
        """Without a `detail` of its own, the problem takes its first fault's."""
        errors = [ProblemDetail(**asdict(fault)) for fault in faults]
        if not detail and errors:
            detail = errors[0].detail + (f" ({len(errors) - 1} more in 'errors'.)" if len(errors) > 1 else "")
        return cls(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=errors)


class ModelReference(Answer):
    """A version of a registered model."""

    name: str
    """Its name in the registry."""
    version: int
    """Its version, from 1."""


class Progress(Answer):
    """How far a running evaluation has come."""

    done: int
    """Trials done."""
    total: int
    """Trials expected. An adaptive run revises this as it goes."""


class Change(Answer):
    """One difference between two environments."""

    before: str | None
    """In the original run."""
    after: str | None
    """In the repeat."""


class Reproduction(Answer):
    """How a repeat compares with the original."""

    of: str
    """The original record's id."""
    verdict: Verdict | None
    """`identical`: the same digest. `consistent`: the same within numerical error. Null unless the repeat succeeded."""
    environment_changes: dict[str, Change]
    """What differs between the two records' `environment`."""


class RecordHead(Answer):
    """What a record and its line in a list have in common."""

    id: str
    """The record's identifier."""
    status: Status
    """The last three are final: such a record never changes."""
    seed: int
    """The seed, as given or drawn."""
    reference: str | None
    """The lab's own identifier."""
    model: ModelReference | None
    """The registered model. Null if the request gave its model in place."""
    created_at: datetime
    """When it was accepted, in UTC."""
    started_at: datetime | None
    """When its latest run began."""
    finished_at: datetime | None
    """When it reached its final status."""
    submitted_by: str | None
    """The owner of the API key. Null on a service without keys."""


class Record(RecordHead):
    """An evaluation, with all that is needed to repeat it."""

    progress: Progress | None
    """While it runs."""
    request: EvaluationRequest
    """The request with model content, defaults and seed filled in. It can be posted again as it is."""
    environment: dict[str, str] | None
    """Versions, platform and simulator of the run. Null until it has run."""
    error: Problem | None
    """Why it failed."""
    result: Result | None
    """If it succeeded."""
    reproduction: Reproduction | None
    """If it repeats another record."""

    @field_serializer("request")
    def _as_posted(self, request: EvaluationRequest) -> dict[str, Any]:
        return request.as_json()


class RecordSummary(RecordHead):
    """A record's line in a list."""

    statements: dict[str, str]
    """Each output's rounded result. Empty unless it succeeded."""
    reproduction_of: str | None
    """The id of the record that it repeats."""


class RecordPage(Answer):
    """Records, newest first."""

    items: list[RecordSummary]
    """The records of this page."""
    next: str | None
    """The `cursor` for the next page. Null on the last."""
