"""Measurement uncertainty by the Monte Carlo method of JCGM 101, from virtual experiments or measurement models."""

from collections.abc import Mapping
from typing import Any

from virtumet.errors import EvaluationError, RequestError, VirtumetError
from virtumet.version import __version__

__all__ = ["EvaluationError", "RequestError", "VirtumetError", "__version__", "evaluate"]


def evaluate(request: Mapping[str, Any]) -> dict[str, Any]:
    """Evaluate a request as `POST /v1/evaluations` does, with no server or database.

    Returns the record as a dict: `result`, the resolved `request`, `seed` and `environment`.
    Raises `RequestError` for a request that is refused, and `EvaluationError` for a run that fails.
    """
    from virtumet.local import evaluate_document  # late, so that importing the package stays quick

    return evaluate_document(request)
