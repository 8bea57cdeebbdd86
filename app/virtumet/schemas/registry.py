"""Registered models."""

from datetime import datetime
from typing import Any

from pydantic import field_serializer

from virtumet.schemas.base import Answer
from virtumet.schemas.model import Model
from virtumet.schemas.record import ModelReference


class RegisteredModel(ModelReference):
    """A version of a model. It never changes."""

    created_at: datetime
    """When it was registered, in UTC."""
    registered_by: str | None
    """The owner of the API key. Null for a built-in model, and on a service without keys."""
    model: Model
    """The content, which can be posted again as it is."""

    @field_serializer("model")
    def _as_posted(self, model: Model) -> dict[str, Any]:
        return model.as_json()


class ModelList(Answer):
    """The registry."""

    items: list[RegisteredModel]
    """Each model's latest version, by name."""
