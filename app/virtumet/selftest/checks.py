"""The packaged reference cases, and the comparison of an answer with one."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.resources import files
from typing import Any


@dataclass(frozen=True)
class Case:
    name: str
    source: str
    request: dict[str, Any]
    # By path under `result`: a literal, {"value", "within"} or {"at_most"}.
    expect: dict[str, Any]
    warns: list[str]
    # Words that the refusal must contain; None if the request is good.
    refused: list[str] | None


@dataclass(frozen=True)
class Answer:
    """A record's result, or the text of a refusal or failure."""

    result: dict[str, Any] | None
    refusal: str | None = None
    environment: dict[str, str] | None = None


@dataclass(frozen=True)
class Check:
    figure: str
    reference: str
    ours: str
    tolerance: str
    passed: bool


def cases() -> list[Case]:
    found = []
    for folder in (files(__package__) / "cases").iterdir():
        for file in folder.iterdir():
            case = json.loads(file.read_text(encoding="utf-8"))
            name, expect = f"{folder.name}/{file.name.removesuffix('.json')}", case.get("expect", {})
            found.append(
                Case(name, case["source"], case["request"], expect, case.get("warns", []), case.get("refused"))
            )
    return sorted(found, key=lambda case: case.name)


def _text(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)


def _figure(result: Any, path: str, wanted: Any) -> Check:
    got = result
    try:
        for key in path.split("."):
            got = got[int(key)] if isinstance(got, list) else got[key]
    except (LookupError, TypeError):
        got = "missing"
    figure = (
        path.removeprefix("outputs.").replace("interval.0", "interval, low").replace("interval.1", "interval, high")
    )
    if not isinstance(wanted, dict):
        return Check(figure, _text(wanted), _text(got), "equal", got == wanted)
    is_number = isinstance(got, int | float)
    if "at_most" in wanted:
        return Check(figure, _text(wanted["at_most"]), _text(got), "at most", is_number and got <= wanted["at_most"])
    passed = is_number and abs(got - wanted["value"]) <= wanted["within"]
    return Check(figure, _text(wanted["value"]), _text(got), f"± {wanted['within']:g}", passed)


def compare(case: Case, answer: Answer) -> Iterator[Check]:
    if case.refused is not None:
        named = answer.refusal is not None and all(word in answer.refusal for word in case.refused)
        wanted = f"refused, naming {' and '.join(case.refused)}"
        yield Check("outcome", wanted, wanted if named else answer.refusal or "a result", "equal", named)
    elif answer.result is None:
        yield Check("outcome", "a result", answer.refusal or "none", "equal", False)
    else:
        yield from (_figure(answer.result, path, wanted) for path, wanted in case.expect.items())
        codes = [warning["code"] for warning in answer.result["warnings"]]
        yield from (Check("warnings", code, ", ".join(codes) or "none", "among", code in codes) for code in case.warns)
