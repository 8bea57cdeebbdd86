"""Field types and the base classes of every schema."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

from virtumet.formula.names import is_name
from virtumet.spelling import shown


class Schema(BaseModel):
    """Something that a user sends. Unknown fields are errors, so that a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def as_json(self) -> dict[str, Any]:
        """The JSON form, which validates back to an equal object."""
        return self.model_dump(mode="json", exclude_none=True)


class Answer(BaseModel):
    """Something that a user gets. A figure that does not exist is an explicit null."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json")


def _whole(value: object) -> object:
    """JSON has one kind of number, so 1e6 is a fine count."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _name(value: str) -> str:
    if not is_name(value):
        raise ValueError(f"'{shown(value)}' is not a name. Start with a letter, and use only letters, digits and _.")
    return value


def _ordered(pair: list[float]) -> list[float]:
    if not pair[0] < pair[1]:
        raise ValueError("Give [lower, upper], with lower below upper.")
    return pair


Whole = BeforeValidator(_whole)
Number = Annotated[float, Strict()]
NonNegative = Annotated[float, Strict(), Field(ge=0)]
Positive = Annotated[float, Strict(), Field(gt=0)]
Count = Annotated[int, Strict(), Field(ge=1, le=2**53 - 1), Whole]
Seed = Annotated[int, Strict(), Field(ge=0, le=2**53 - 1), Whole]
Flag = Annotated[bool, Strict()]
Name = Annotated[str, Field(min_length=1, max_length=100), AfterValidator(_name)]
UnitText = Annotated[str, Field(max_length=100)]
Description = Annotated[str, Field(max_length=10_000)]
Range = Annotated[list[Number], Field(min_length=2, max_length=2), AfterValidator(_ordered)]
