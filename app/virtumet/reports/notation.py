"""Numbers and users' text as the reports write them."""

import re
from collections.abc import Sequence
from decimal import ROUND_HALF_UP, Context, Decimal

from virtumet.engine.rounding import last_place
from virtumet.schemas.result import Output

NONE = "–"
# Wide enough for any float64 to be rounded at any other's last place.
EXACT = Context(prec=700, rounding=ROUND_HALF_UP)
# What XML forbids, what shows as nothing, and what would reorder the text around it.
_UNSEEN = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def code_point(character: str) -> str:
    return f"[U+{ord(character):04X}]"


def visible(text: str) -> str:
    return _UNSEEN.sub(lambda found: code_point(found[0]), text.replace("\r\n", "\n").replace("\t", " "))


def _written(number: Decimal, *, plain: bool) -> str:
    return f"{number:f}" if plain else f"{number:e}".replace("e+", "e")


def exact(value: float) -> str:
    """The shortest text that reads back as the same number."""
    number = Decimal(repr(value + 0)).normalize(EXACT)
    return _written(number, plain=-5 <= number.adjusted() < 12) if number else "0"


def significant(value: float | None, digits: int) -> str:
    if not value:
        return NONE if value is None else "0"
    place = last_place(abs(value), digits)
    number = Decimal(repr(value)).quantize(Decimal(1).scaleb(place), context=EXACT)
    return _written(number, plain=number.adjusted() >= -4 and place <= 0)


def at_most(value: float | None, digits: int) -> str:
    """Without trailing zeros, so that a sensitivity coefficient of one reads 1."""
    return NONE if value is None else exact(float(f"{value:.{digits}g}"))


def beside(value: float, u: float | None) -> str:
    """An estimate, to the third digit of its uncertainty at most."""
    if not u:
        return exact(value)
    return exact(float(Decimal(repr(value)).quantize(Decimal(1).scaleb(last_place(u, 3)), context=EXACT)))


def figure(value: float | None, output: Output) -> str:
    """In the notation of the output's statement, with one more digit."""
    if value is None or not output.numerical_tolerance:
        return NONE if value is None else exact(value)
    stated = output.rounded.value
    place, exponent = int(Decimal(stated).as_tuple().exponent) - 1, int(stated.partition("e")[2] or 0)
    number = Decimal(repr(value)).quantize(Decimal(1).scaleb(place), context=EXACT).scaleb(-exponent, EXACT)
    return f"{number if number else number.copy_abs():f}{f'e{exponent}' if exponent else ''}"


def interval(ends: Sequence[float], output: Output) -> str:
    return f"[{figure(ends[0], output)}, {figure(ends[1], output)}]"


def count(number: int) -> str:
    return f"{number:,}".replace(",", "\u00a0") if number > 9999 else str(number)


def unit_of(unit: str | None) -> str:
    return "" if unit is None or unit.strip() in ("", "1") else unit.strip()


def listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]}"
