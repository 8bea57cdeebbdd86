"""Compares a reproduction with its original."""

import math
from collections.abc import Iterator
from typing import Literal

from virtumet.schemas.result import Output, Result

Verdict = Literal["identical", "consistent", "different"]
# Standard errors of the difference. Wide enough for the several figures of many outputs to pass by chance.
_AGREEMENT = 4.0


def _figures(output: Output) -> Iterator[tuple[float | None, float | None]]:
    errors = output.numerical_error
    yield output.estimate, errors.estimate
    yield output.standard_uncertainty, errors.standard_uncertainty
    yield output.median, errors.median
    yield from zip(output.symmetric_interval, errors.symmetric_interval, strict=True)
    yield from zip(output.shortest_interval, errors.shortest_interval, strict=True)


def _agree(original: Output, repeat: Output, *, same_samples: bool) -> bool:
    scale = max(map(abs, original.symmetric_interval))
    for (a, error_a), (b, error_b) in zip(_figures(original), _figures(repeat), strict=True):
        if a is None or b is None:
            if a != b:
                return False
        elif same_samples:  # only the last bits of a sum may differ
            if not math.isclose(a, b, rel_tol=1e-13, abs_tol=1e-6 * original.numerical_tolerance):
                return False
        elif error_a is None or error_b is None:
            continue
        elif abs(a - b) > _AGREEMENT * math.hypot(error_a, error_b) + 1e-13 * scale:
            return False
    return original.unit == repeat.unit


def verdict(original: Result, repeat: Result) -> Verdict:
    """`identical` means the same samples and figures; `consistent`, figures that agree within their numerical error."""
    if original.outputs.keys() != repeat.outputs.keys():
        return "different"
    pairs = [(output, repeat.outputs[name]) for name, output in original.outputs.items()]
    if original.digest == repeat.digest and all(_agree(a, b, same_samples=True) for a, b in pairs):
        return "identical"
    return "consistent" if all(_agree(a, b, same_samples=False) for a, b in pairs) else "different"
