"""Units as labs write them. pint knows the symbols; the small grammar here keeps user text away from its evaluator."""

import math
import re
import threading
from dataclasses import dataclass, field
from fractions import Fraction
from functools import lru_cache
from typing import Any

from virtumet.formula.tokens import FROM_SUPERSCRIPT
from virtumet.spelling import shown


class UnitError(Exception):
    """A unit that cannot be read or converted."""


@dataclass(frozen=True)
class Atom:
    """One symbol, such as mg: `factor` times the SI base units in `dimension`."""

    symbol: str
    factor: float = field(compare=False)
    dimension: tuple[tuple[str, Fraction], ...] = field(compare=False)
    is_angle: bool = field(default=False, compare=False)

    @property
    def is_turn(self) -> bool:
        return self.is_angle and math.isclose(self.factor, math.tau)


@dataclass(frozen=True)
class Unit:
    """A product of powers of symbols. Temperature scales appear in it as their degrees, without a zero."""

    powers: tuple[tuple[Atom, Fraction], ...] = ()

    def __mul__(self, other: "Unit") -> "Unit":
        powers = dict(self.powers)
        for atom, power in other.powers:
            powers[atom] = powers.get(atom, Fraction()) + power
        return Unit(tuple((atom, power) for atom, power in powers.items() if power))

    def __pow__(self, exponent: Fraction | int) -> "Unit":
        powers = tuple((atom, power * exponent) for atom, power in self.powers if exponent)
        if any(abs(power) > 100 or power.denominator > 1000 for _, power in powers):
            raise UnitError("the unit's exponent is out of range.")
        return Unit(powers)

    def __truediv__(self, other: "Unit") -> "Unit":
        return self * other**-1

    @property
    def dimension(self) -> dict[str, Fraction]:
        total: dict[str, Fraction] = {}
        for atom, power in self.powers:
            for base, exponent in atom.dimension:
                total[base] = total.get(base, Fraction()) + power * exponent
        return {base: exponent for base, exponent in total.items() if exponent}

    def factor_to(self, other: "Unit") -> float | None:
        """What a number in this unit is multiplied by to be in the other. None if the dimensions differ."""
        if self == other:
            return 1.0
        ratio = self / other
        if ratio.dimension:
            return None
        if self.dimension == {"[time]": -1} and ratio._angle_power() and any(a.is_turn for a, _ in ratio.powers):
            raise UnitError(
                f"between {self} and {other} a turn may count as 1 or as 2π. Write a rotational frequency in 1/min or "
                "Hz, and an angular velocity in turn/min or rad/s."
            )
        try:
            factor = math.prod(atom.factor ** float(power) for atom, power in ratio.powers)
        except OverflowError:
            factor = math.inf
        if not 1e-250 < factor < 1e250:
            raise UnitError("the conversion between the units is beyond float64.")
        # Powers of ten come out exact, and the last bits do not depend on the order of the symbols.
        rounded = float(f"{factor:.15g}")
        return _IRRATIONAL.get(rounded, rounded)

    def _angle_power(self) -> Fraction:
        return sum((power for atom, power in self.powers if atom.is_angle), Fraction())

    def without_ratios(self) -> "Unit":
        """Without %, ppm and their like."""
        return Unit(tuple((atom, power) for atom, power in self.powers if atom.dimension or atom.is_angle))

    def reduced(self) -> "Unit":
        """The same dimension in fewer symbols: m·mm becomes m², and g·ppm becomes g."""
        if len(self.powers) < 2:
            return self
        first: dict[object, Atom] = {}
        result = ONE
        for atom, power in self.without_ratios().powers:
            if self.dimension or not atom.dimension:
                result *= Unit(((first.setdefault(atom.dimension or atom, atom), power),))
        return result

    def __str__(self) -> str:
        def product(sign: int) -> list[str]:
            parts = [(atom.symbol, power * sign) for atom, power in self.powers if power * sign > 0]
            return [s if p == 1 else f"{s}^{p}" if p.denominator == 1 else f"{s}^({p})" for s, p in parts]

        above, below = "*".join(product(1)) or "1", product(-1)
        return above if not below else f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'*'.join(below)})"


ONE = Unit()
# Factors that keep all their digits, so that 90 deg is not beyond the pole of tan.
_IRRATIONAL = {float(f"{factor:.15g}"): factor for factor in (math.pi / 180, 180 / math.pi)}
_TEMPERATURE = (("[temperature]", Fraction(1)),)
# The degree of each scale with a zero of its own.
DEGREES = {
    "°C": Unit(((Atom("delta_degC", 1.0, _TEMPERATURE), Fraction(1)),)),
    "°F": Unit(((Atom("delta_degF", 5 / 9, _TEMPERATURE), Fraction(1)),)),
}
_SCALES = {
    **dict.fromkeys(["°C", "℃", "ºC", "degC", "celsius", "degree_Celsius"], "°C"),
    **dict.fromkeys(["°F", "℉", "ºF", "degF", "fahrenheit", "degree_Fahrenheit"], "°F"),
}
# Symbols that pint lacks, or takes for something that no calibration lab means.
_OWN = {
    "ppb": Atom("ppb", 1e-9, ()),
    "‰": Atom("‰", 1e-3, ()),
    "dB": Atom("dB", 1.0, (("[level]", Fraction(1)),)),
    **{degree.powers[0][0].symbol: degree.powers[0][0] for degree in DEGREES.values()},
}
_RESPELT = {"°": "deg", "′": "arcmin", "″": "arcsec", "%RH": "%", "%rh": "%", "Ohm": "ohm", "Torr": "torr"}
_AMBIGUOUS = {
    "rpm": "Write 1/min for a rotational frequency, or turn/min for an angular velocity.",
    "rps": "Write 1/s for a rotational frequency, or turn/s for an angular velocity.",
    "ppt": "Write a ratio such as ng/kg or g/kg.",
    "mil": "Write thou for a thousandth of an inch, or mrad for an angle.",
    **{f"{prefix}Nm": f"Write {prefix}N*m." for prefix in ("", "µ", "μ", "u", "m", "c", "d", "da", "k", "M")},
    "mAh": "Write mA*h.",
    "mb": "Write mbar.",
    "a": "Write year.",
}
_TOKEN = re.compile(
    r"\s*(?:(?P<symbol>(?:[^\W\d⁰¹²³⁴⁵⁶⁷⁸⁹]|[%‰°℃℉′″])+(?:2O)?)(?P<digits>-?[0-9]+)?"
    r"|(?:\^|\*\*)\s*(?P<power>-?[0-9]+(?:\.[0-9]+)?|\(-?[0-9]+(?:/[1-9][0-9]*)?\))"
    r"|(?P<superscript>⁻?[⁰¹²³⁴⁵⁶⁷⁸⁹]+)|(?P<mark>[*·⋅×./()]|1(?![0-9.])))"
)
_loading = threading.Lock()


@lru_cache(maxsize=1)
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=1024)
def _atom(symbol: str) -> Atom:
    if symbol in _SCALES:
        return DEGREES[_SCALES[symbol]].powers[0][0]
    if symbol in _OWN:
        return _OWN[symbol]
    if symbol in _AMBIGUOUS:
        raise UnitError(f"'{symbol}' is ambiguous. {_AMBIGUOUS[symbol]}")
    symbol = _RESPELT.get(symbol, symbol).replace("\u2126", "Ω").replace("Ohm", "ohm")
    with _loading:  # pint's registry is not thread-safe
        registry = _registry()
        try:
            unit = registry.Unit(registry.get_name(symbol))
            zero, one = (registry.Quantity(value, unit).to_base_units() for value in (0.0, 1.0))
            plural = symbol.endswith("s") and not symbol.islower() and symbol[:-1] in registry
            plural = plural and registry.Unit(symbol[:-1]) == unit
        except Exception:  # pint raises many kinds of error for an unknown symbol
            raise UnitError(f"'{shown(symbol)}' is not a known unit.") from None
    if plural:  # pint would take mPas for millipascals
        raise UnitError(f"'{symbol}' is ambiguous. Write {symbol[:-1]}*s, or {symbol[:-1]}.")
    if zero.magnitude != 0 or one.magnitude <= 0:
        raise UnitError(f"'{symbol}' is not proportional to an SI unit. Convert it in the equations.")
    dimension = ((base, Fraction(power).limit_denominator(12)) for base, power in unit.dimensionality.items())
    is_angle = not unit.dimensionality and "radian" in dict(one.unit_items())
    return Atom(symbol, float(one.magnitude), tuple(sorted(dimension)), is_angle)


def _product(tokens: list[re.Match[str]]) -> Unit:
    """Consumes tokens from the list's end, up to a closing bracket."""
    result, sign, below = ONE, 1, False
    while True:
        token = tokens.pop()
        if token["symbol"]:
            factor = Unit(((_atom(token["symbol"]), Fraction(1)),)) ** int(token["digits"] or 1)
        elif token["mark"] == "(":
            factor = _product(tokens)
            tokens.pop()
        elif token["mark"] == "1":
            factor = ONE
        else:
            raise IndexError
        if tokens and (power := tokens[-1]["power"] or tokens[-1]["superscript"]):
            tokens.pop()
            factor **= Fraction(power.translate(FROM_SUPERSCRIPT).strip("()"))
        result *= factor**sign
        if not tokens or tokens[-1]["mark"] == ")":
            return result
        mark = tokens.pop()["mark"] if tokens[-1]["mark"] not in (None, "(", "1") else "*"
        if below and mark != "/":
            raise UnitError("a product after / is ambiguous. Add brackets, as in J/(mol*K).")
        sign, below = (-1, True) if mark == "/" else (1, False)


def _joined(text: str) -> str:
    """Without the gap of "deg C", which would read as degrees times coulombs."""
    return re.sub(r"(°|deg) +(?=[CF]\b)", r"\1", text.strip())


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit:
    plain = _joined(text).replace("−", "-")
    tokens = list(_TOKEN.finditer(plain))
    if not plain:
        return ONE
    try:
        if "".join(token[0] for token in tokens) == plain:
            tokens.reverse()
            unit = _product(tokens)
            if not tokens:
                return unit
    except IndexError:
        pass
    raise UnitError(f"'{shown(text)}' cannot be read as a unit. Write it like kg/m3, m/s^2 or J/(mol*K).")


def temperature_scale(text: str) -> str | None:
    """°C or °F, if the text is that scale alone. Within a compound unit they are mere degrees."""
    return _SCALES.get(text.replace(" ", "").strip("()"))
