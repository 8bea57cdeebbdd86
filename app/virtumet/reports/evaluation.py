"""A record that succeeded, as the exports need it."""

from dataclasses import dataclass
from typing import Self

from virtumet.errors import refused
from virtumet.schemas.distributions import Constant, Stated
from virtumet.schemas.model import Model
from virtumet.schemas.record import Record
from virtumet.schemas.request import EvaluationRequest
from virtumet.schemas.result import Output, Result
from virtumet.spelling import shown


@dataclass(frozen=True)
class Evaluation:
    record: Record
    request: EvaluationRequest
    model: Model
    result: Result

    @classmethod
    def of(cls, record: Record) -> Self:
        assert record.result is not None and isinstance(record.request.model, Model)
        return cls(record, record.request, record.request.model, record.result)

    @property
    def inputs(self) -> dict[str, Stated]:
        return {name: as_stated(spec) for name, spec in (self.request.inputs or {}).items()}

    def outputs(self, only: str | None = None) -> dict[str, Output]:
        outputs = self.result.outputs
        if only is None:
            return outputs
        if only not in outputs:
            raise refused("", f"'{shown(only)}' is not an output of this evaluation. It has {', '.join(outputs)}.")
        return {only: outputs[only]}


def as_stated(spec: Stated | float) -> Stated:
    return spec if isinstance(spec, Stated) else Constant(distribution="constant", value=spec)
