"""Checks the equations' dimensions, and finds the constant factors that reconcile their units."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from virtumet.formula.graph import Conversion
from virtumet.formula.operations import COMPARISONS, CONSTANTS, OPERATIONS, ZERO_CELSIUS
from virtumet.formula.parser import Equation, Term
from virtumet.formula.tokens import FormulaError
from virtumet.formula.units import DEGREES, ONE, Unit, UnitError, parse_unit, temperature_scale

# A larger number of kelvins beside °C is more likely a thermodynamic temperature than a correction.
_LARGEST_CORRECTION = 50.0
_CURES = (
    "For a difference write t - t0, with an input t0 in °C (0 °C for a polynomial in °C), or use the unit delta_degC. "
    "Only to shift the zero, as a gas law needs, use kelvin(t) or celsius(T)."
)
_FAHRENHEIT_TO_CELSIUS = Conversion(5 / 9, -160 / 9)


@dataclass(frozen=True)
class Quantity:
    """What the check knows about a term."""

    unit: Unit = ONE
    # The value at the inputs' estimates, and whether that is its value in every trial.
    estimate: float = 0.0
    exact: bool = False
    # °C or °F, for a value on that scale and for a difference of such values.
    scale: str | None = None
    on_scale: bool = False
    # A literal zero fits any unit.
    is_zero: bool = False
    # Whether the unit is only one of several that its terms had.
    mixed: bool = False
    text: str = ""

    @property
    def unit_name(self) -> str:
        return self.scale or str(self.unit)

    def __str__(self) -> str:
        return f"'{self.text}' ({'no unit' if self.unit == ONE else self.unit_name})"


def quantity(name: str, unit: str | None, estimate: float = 0.0, *, exact: bool = False) -> Quantity:
    scale = temperature_scale(unit or "")
    return Quantity(parse_unit(unit or ""), estimate, exact, scale, on_scale=scale is not None, text=name)


def _may_be_thermodynamic(q: Quantity) -> bool:
    """Whether a temperature is in kelvins, and too large to be taken for a difference."""
    if not any("[temperature]" in dict(atom.dimension) for atom, _ in q.unit.powers):
        return False
    factor = q.unit.factor_to(DEGREES["°C"])
    in_degrees = any(DEGREES[scale].powers[0] in q.unit.powers for scale in DEGREES)
    if factor is None or in_degrees:
        return False
    # A measurand's size is not known, but one in mK is no temperature that °C would be added to.
    return factor >= 1 if np.isnan(q.estimate) else abs(q.estimate * factor) > _LARGEST_CORRECTION


def _require_difference(q: Quantity, use: str) -> None:
    if q.on_scale:
        raise UnitError(f"{q} is a temperature on a scale with an arbitrary zero, so it cannot be {use}. {_CURES}")


def _factor(q: Quantity, target: Quantity) -> float:
    if q.is_zero:
        return 1.0
    factor = q.unit.factor_to(target.unit)
    if factor is None:
        cure = "Correct the units, or set check_units to false for an empirical formula."
        if bare := next((each for each in (q, target) if each.unit == ONE), None):
            numbers = "Numbers in equations have no unit: make one that needs it an input."
            first = f"Give '{bare.text}' its unit." if bare.text.isidentifier() else numbers
            cure = f"{first} {cure}"
        raise UnitError(f"{target} and {q} have different dimensions. {cure}")
    if q.scale and target.scale and q.scale != target.scale:
        raise UnitError(f"{target} and {q} mix °C with °F. {_CURES}")
    if target.on_scale and _may_be_thermodynamic(q):
        size = f"{'may be' if np.isnan(q.estimate) else 'is'} more than 50 K"
        raise UnitError(f"{q} {size}, so beside {target} it may be a temperature or a difference. {_CURES}")
    return factor


def factor_between(q: Quantity, target: Quantity) -> float:
    """The factor that expresses a quantity in the target's unit. No zero is ever shifted."""
    factor = _factor(q, target)
    if q.scale != target.scale:
        _require_difference(q, f"given in {target.unit_name}")
    return factor


def _common(operands: Sequence[Quantity]) -> tuple[Quantity, list[float]]:
    """The operand whose unit all take, and each one's factor."""
    target = min(operands, key=lambda q: (q.is_zero, not q.on_scale, not _may_be_thermodynamic(q), len(q.unit.powers)))
    return target, [_factor(q, target) for q in operands]


def _plain(q: Quantity, use: str) -> float:
    factor = q.unit.factor_to(ONE)
    if factor is None:
        raise UnitError(
            f"{use} must have no dimension, but is {q}. Divide it by a reference value, or set check_units to false."
        )
    return factor


def _alike(operation: str, operands: Sequence[Quantity]) -> tuple[Quantity, list[float]]:
    """Operations whose operands share a dimension."""
    target, factors = _common(operands)
    if operation in ("hypot", "atan2"):
        for q in operands:
            _require_difference(q, f"used in {operation}")
    elif operation not in ("+", "-") and target.on_scale:
        for q in operands:
            if not (q.scale or q.is_zero):
                raise UnitError(f"{target} and {q} do not share a zero. {_CURES}")
    if operation in COMPARISONS or operation == "atan2":
        return Quantity(parse_unit("rad") if operation == "atan2" else ONE), factors
    is_difference = operation == "-" and all(q.on_scale for q in operands)
    # In L + L*a, with a in %, there is still only one unit of length.
    bare = [q.unit.without_ratios() if target.unit.without_ratios() != ONE else q.unit for q in (target, *operands)]
    mixed = any(q.mixed for q in operands) or any(unit.factor_to(bare[0]) not in (1, None) for unit in bare)
    mixed &= target.unit != ONE and not target.on_scale
    return replace(target, on_scale=target.on_scale and not is_difference, mixed=mixed), factors


def _power(base: Quantity, exponent: Quantity) -> tuple[Quantity, list[float]]:
    scale = _plain(exponent, "an exponent")
    if not base.unit.dimension and not (exponent.exact and exponent.estimate * scale in (2, 0.5)):
        return Quantity(), [_plain(base, "the base"), scale]
    value = exponent.estimate * scale
    power = Fraction(value).limit_denominator(1000) if exponent.exact and abs(value) <= 100 else None
    if power is None or abs(power - value) > 1e-12:
        raise UnitError(f"{base} can only be raised to an exact, simple power. Divide it by a reference value first.")
    return Quantity(base.unit**power, mixed=base.mixed), [1.0, scale]


def _shift(operation: str, q: Quantity) -> tuple[Quantity, Conversion]:
    if operation == "kelvin":
        if q.scale is None and not q.is_zero:
            raise UnitError(f"kelvin() takes a temperature in °C or °F, but got {q}.")
        return Quantity(parse_unit("K")), _FAHRENHEIT_TO_CELSIUS if q.scale == "°F" else Conversion()
    factor = q.unit.factor_to(DEGREES["°C"])
    if factor is None or q.scale is not None:
        raise UnitError(f"celsius() takes a temperature in kelvins, but got {q}. From °F, write celsius(kelvin(t)).")
    return quantity("", "°C"), Conversion(factor)


def _apply(operation: str, operands: Sequence[Quantity]) -> tuple[Quantity, list[float]]:
    a, b = operands[0], operands[-1]
    if operation in ("+", "-", "min", "max", "hypot", "atan2") or operation in COMPARISONS:
        return _alike(operation, operands)
    if operation == "where":
        result, factors = _alike(operation, operands[1:])
        return result, [1.0, *factors]
    if operation == "negate":
        return a, [1.0]
    for q in operands:
        _require_difference(q, "used in a product or a function")
    match operation:
        case "*" | "/":
            unit = a.unit * b.unit if operation == "*" else a.unit / b.unit
            return Quantity(unit, mixed=(a.mixed or b.mixed) and unit != ONE), [1.0, 1.0]
        case "^":
            return _power(a, b)
        case "sqrt":
            return Quantity(a.unit ** Fraction(1, 2), mixed=a.mixed), [1.0]
        case "abs":
            return a, [1.0]
        case "round" | "floor" if a.unit.dimension or len(a.unit.powers) == 1:
            raise UnitError(f"{operation} of {a} depends on the unit. Write {operation}(x/q)*q, with an input q.")
    angle = operation in ("asin", "acos", "atan")
    return Quantity(parse_unit("rad") if angle else ONE), [_plain(a, f"the argument of {operation}")]


def _estimate(operation: str, values: list[np.float64]) -> float:
    if operation in ("kelvin", "celsius"):
        return float(values[0] + (ZERO_CELSIUS if operation == "kelvin" else -ZERO_CELSIUS))
    with np.errstate(all="ignore"):
        if operation in ("min", "max", "hypot"):
            return float(OPERATIONS[operation].reduce(values))  # type: ignore[attr-defined]
        return float(OPERATIONS[operation](*values))


def _operation(term: Term, operands: list[Quantity]) -> tuple[Quantity, list[Conversion]]:
    if term.operation in ("kelvin", "celsius"):
        result, conversion = _shift(term.operation, operands[0])
        conversions = [conversion]
    else:
        result, factors = _apply(term.operation, operands)
        conversions = [Conversion(factor) for factor in factors]
    values = [np.float64(q.estimate * c.factor + c.offset) for q, c in zip(operands, conversions, strict=True)]
    exact = all(q.exact for q in operands)
    is_zero = result.is_zero and all(q.is_zero for q in operands[-2:])
    return replace(result, estimate=_estimate(term.operation, values), exact=exact, is_zero=is_zero), conversions


def check_dimensions(
    equations: Sequence[Equation], declared: Mapping[str, Quantity]
) -> tuple[dict[str, Quantity], dict[tuple[int, int, int], Conversion]]:
    """Each equation's quantity, and the conversions for `graph.build`."""
    known = {name: Quantity(estimate=value, exact=True) for name, value in CONSTANTS.items()} | dict(declared)
    conversions = {}
    for equation in equations:
        found: list[Quantity] = []
        for position, term in enumerate(equation.terms):
            if term.operation == "number":
                result = Quantity(estimate=term.number, exact=True, is_zero=term.number == 0)
            elif term.operation == "name":
                result = known[term.name]
            else:
                try:
                    result, needed = _operation(term, [found[operand] for operand in term.operands])
                except UnitError as error:
                    raise FormulaError(equation.line, term.start, str(error)) from None
                conversions.update({(equation.line, position, k): each for k, each in enumerate(needed)})
            found.append(replace(result, text=equation.quote(term)))
        known[equation.target] = replace(found[-1], text=equation.target)
    return known, conversions
