"""Cuts one line of a formula into tokens."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from virtumet.formula.names import continues_name


class FormulaError(Exception):
    """A fault in the equations. `line` and `column` count from zero."""

    def __init__(self, line: int, column: int, cause: str) -> None:
        super().__init__(f"Line {line + 1}, column {column + 1}: {cause}")
        self.line = line


@dataclass(frozen=True, slots=True)
class Token:
    kind: Literal["number", "name", "symbol", "superscript", "end"]
    text: str
    start: int
    end: int


_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_SYMBOL = re.compile(r"\*\*|[<>=!]=|[-+*/^(),<>=−–×·⋅∙∗÷≤≥≠]")
_PLAIN = {"**": "^", "−": "-", "–": "-", "÷": "/", "≤": "<=", "≥": ">=", "≠": "!="} | dict.fromkeys("×·⋅∙∗", "*")
FROM_SUPERSCRIPT = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹", "-+0123456789")
_HINTS = {
    ".": " Names have no dots, and a number has one at most.",
    "%": " Write a percentage as a fraction, or give an input the unit %.",
    ";": " Separate arguments with commas, and give each equation its own line.",
    "√": " Write sqrt(...).",
} | dict.fromkeys("[]{}", " Use round brackets.")


def tokenize(text: str, line: int) -> Iterator[Token]:
    at = 0
    while at < len(text):
        if text[at].isspace():
            at += 1
            continue
        if match := _NUMBER.match(text, at):
            token = Token("number", match[0].replace("−", "-"), at, match.end())
        elif match := _SYMBOL.match(text, at):
            token = Token("symbol", _PLAIN.get(match[0], match[0]), at, match.end())
        elif match := _SUPERSCRIPT.match(text, at):
            token = Token("superscript", match[0].translate(FROM_SUPERSCRIPT), at, match.end())
        elif text[at].isidentifier():
            end = at + 1
            while end < len(text) and continues_name(text[end]):
                end += 1
            token = Token("name", text[at:end], at, end)
        else:
            raise FormulaError(line, at, f"{text[at]!r} has no meaning in equations.{_HINTS.get(text[at], '')}")
        yield token
        at = token.end
    yield Token("end", "", at, at)
