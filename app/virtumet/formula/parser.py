"""Parses equations to a tree. The tree is stored flat, operands first, so that no later pass recurses."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from virtumet.formula.operations import ALIASES, COMPARISONS, FUNCTIONS
from virtumet.formula.tokens import FormulaError, Token, tokenize
from virtumet.spelling import did_you_mean, shown

_MAX_NAME = 100


@dataclass(frozen=True, slots=True)
class Term:
    # "number", "name", an operator or a function.
    operation: str
    # Positions of earlier terms in the same equation.
    operands: tuple[int, ...]
    start: int
    end: int
    number: float = 0.0
    name: str = ""


@dataclass(frozen=True)
class Equation:
    target: str
    # The last term is the whole right-hand side.
    terms: tuple[Term, ...]
    line: int
    text: str

    def quote(self, term: Term) -> str:
        return shown(self.text[term.start : term.end])


class _Parser:
    def __init__(self, text: str, line: int, max_depth: int) -> None:
        self._text, self._line, self._max_depth = text, line, max_depth
        self._tokens = tokenize(text, line)
        self._next = next(self._tokens)
        self._end = 0
        self._terms: list[Term] = []
        self._depth = 0

    def equation(self) -> Equation:
        target = self._take()
        if target.kind != "name" or not self._accept("="):
            where = self._next if target.kind == "name" else target
            raise self._error(where, "write each line as name = expression.")
        self._comparison()
        if self._next.kind != "end":
            raise self._unexpected("an operator or the end of the line")
        return Equation(target.text, tuple(self._terms), self._line, self._text)

    def _take(self) -> Token:
        token = self._next
        if token.kind == "name" and len(token.text) > _MAX_NAME:
            raise self._error(token, f"shorten this name to {_MAX_NAME} characters.")
        self._next, self._end = next(self._tokens, token), token.end
        return token

    def _accept(self, *symbols: str) -> str | None:
        return self._take().text if self._next.kind == "symbol" and self._next.text in symbols else None

    def _error(self, token: Token, cause: str) -> FormulaError:
        return FormulaError(self._line, token.start, cause)

    def _unexpected(self, expected: str) -> FormulaError:
        token = self._next
        found = "the line ends" if token.kind == "end" else f"found '{shown(self._text[token.start : token.end])}'"
        hint = ""
        if token.kind in ("name", "number") or token.text == "(":
            hint = " Write a product with *."
        elif token.text == ",":
            hint = " Write decimals with a point."
        elif token.text == "=":
            hint = " Give each equation its own line, and compare with ==."
        return self._error(token, f"expected {expected}, but {found}.{hint}")

    def _add(self, operation: str, start: int, *operands: int, number: float = 0.0, name: str = "") -> int:
        self._terms.append(Term(operation, operands, start, self._end, number, name))
        return len(self._terms) - 1

    def _comparison(self) -> int:
        start, left = self._next.start, self._sum()
        if symbol := self._accept(*COMPARISONS):
            left = self._add(symbol, start, left, self._sum())
            if self._next.text in COMPARISONS:
                raise self._error(self._next, "comparisons do not chain. Write (a < b) * (b < c).")
        return left

    def _sum(self) -> int:
        start, left = self._next.start, self._product()
        while symbol := self._accept("+", "-"):
            left = self._add(symbol, start, left, self._product())
        return left

    def _product(self) -> int:
        start, left = self._next.start, self._signed()
        while symbol := self._accept("*", "/"):
            left = self._add(symbol, start, left, self._signed())
        return left

    def _signed(self) -> int:
        self._depth += 1
        if self._depth > self._max_depth:
            raise self._error(
                self._next,
                f"the expression is nested deeper than the limit of {self._max_depth} (VIRTUMET_MAX_EQUATION_DEPTH). "
                "Split it into several lines.",
            )
        start = self._next.start
        if sign := self._accept("+", "-"):
            term = self._signed() if sign == "+" else self._add("negate", start, self._signed())
        else:
            term = self._atom()
            if self._next.kind == "superscript":
                term = self._add("^", start, term, self._number(self._take()))
                if self._next.text == "^":
                    raise self._error(self._next, "a power of a superscript power is ambiguous. Add brackets.")
            elif self._accept("^"):
                term = self._add("^", start, term, self._signed())
        self._depth -= 1
        return term

    def _number(self, token: Token) -> int:
        value = float(token.text)
        if not math.isfinite(value):
            raise self._error(token, "this number is too large for float64.")
        return self._add("number", token.start, number=value)

    def _atom(self) -> int:
        if self._accept("("):
            inner = self._comparison()
            self._close()
            return inner
        if self._next.kind == "number":
            return self._number(self._take())
        if self._next.kind != "name":
            raise self._unexpected("a number, a name or '('")
        token = self._take()
        return self._call(token) if self._accept("(") else self._add("name", token.start, name=token.text)

    def _close(self) -> None:
        if not self._accept(")"):
            raise self._unexpected("')'")

    def _call(self, token: Token) -> int:
        function = ALIASES.get(token.text, token.text)
        if function.lower() == "log":
            raise self._error(token, "log is ambiguous. Write ln for the natural logarithm, or log10 for base 10.")
        if function not in FUNCTIONS:
            hint = did_you_mean(function, FUNCTIONS)
            raise self._error(token, f"'{function}' is not a function.{hint} Write a product with *.")
        operands = [self._comparison()]
        while self._accept(","):
            operands.append(self._comparison())
        self._close()
        wanted = FUNCTIONS[function]
        if (len(operands) < 2) if wanted is None else (len(operands) != wanted):
            raise self._error(token, f"{function} takes {wanted or '2 or more'} argument(s), not {len(operands)}.")
        return self._add(function, token.start, *operands)


def parse(lines: Sequence[str], *, max_depth: int) -> tuple[Equation, ...]:
    """Parse the lines that are not blank, and check that each name is defined once, before its use."""
    equations = tuple(_Parser(text, line, max_depth).equation() for line, text in enumerate(lines) if text.strip())
    if not equations:
        raise FormulaError(0, 0, "write at least one equation, as name = expression.")
    defined: dict[str, int] = {}
    for equation in equations:
        if (earlier := defined.setdefault(equation.target, equation.line)) != equation.line:
            cause = f"'{equation.target}' is already defined in line {earlier + 1}. Use a new name."
            raise FormulaError(equation.line, equation.text.index(equation.target), cause)
    for equation in equations:
        for term in equation.terms:
            if defined.get(term.name, -1) >= equation.line:
                cause = (
                    f"'{term.name}' is used before line {defined[term.name] + 1} has defined it. "
                    "Reorder the lines, or give the result a new name."
                )
                raise FormulaError(equation.line, term.start, cause)
    return equations


def free_names(equations: Sequence[Equation]) -> dict[str, tuple[int, int]]:
    """The names that no line defines, each with the line and column of its first use."""
    defined = {equation.target for equation in equations}
    free: dict[str, tuple[int, int]] = {}
    for equation in equations:
        for term in equation.terms:
            if term.operation == "name" and term.name not in defined:
                free.setdefault(term.name, (equation.line, term.start))
    return free
