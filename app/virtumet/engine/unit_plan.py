"""Settles a request's units once, before sampling: what is reported in which unit, and by which constant factors."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from virtumet.engine.marginals import Marginal
from virtumet.engine.roles import equation_fault
from virtumet.errors import RequestError, pointer, refused
from virtumet.formula.dimensions import Quantity, check_dimensions, factor_between, quantity
from virtumet.formula.graph import Conversions
from virtumet.formula.parser import Equation
from virtumet.formula.tokens import FormulaError
from virtumet.formula.units import ONE, UnitError
from virtumet.schemas.model import Model
from virtumet.spelling import did_you_mean


@dataclass(frozen=True)
class UnitPlan:
    # For each of the model's results: its unit, and the factor into it.
    units: Sequence[str | None]
    factors: Sequence[float]
    # Within the equations.
    conversions: Conversions = field(default_factory=dict)
    # For a simulator: from an override's unit into its default's.
    argument_factors: Mapping[str, float] = field(default_factory=dict)


@contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        yield
    except UnitError as error:
        raise refused(where, str(error)[0].upper() + str(error)[1:]) from None


def _quantities(marginals: Mapping[str, Marginal], declared: Mapping[str, str]) -> dict[str, Quantity]:
    found = {}
    for name, m in marginals.items():
        with _at(f"{declared[name]}/unit"):
            found[name] = quantity(name, m.unit, m.estimate, exact=not m.varies)
    return found


def _stated(model: Model, name: str) -> Quantity:
    with _at(pointer("model", "units", name)):
        # Nothing is known of a measurand's size.
        return quantity(name, (model.units or {}).get(name), float("nan"))


def check_unit_names(
    model: Model, results: Sequence[str], marginals: Mapping[str, Marginal], at: Mapping[str, str]
) -> None:
    """What can be checked without the other inputs: that `units` names results, and that every unit can be read."""
    allowed = [*results, *filter(None, [model.measurand])]
    for name in model.units or ():
        if name not in allowed:
            raise refused(
                pointer("model", "units", name),
                f"Here units can only name {' and '.join(allowed)}.{did_you_mean(name, allowed)} "
                "An input states its own unit.",
            )
        if model.check_units:
            _stated(model, name)
    if model.check_units:
        _quantities(marginals, at)


def _natural(result: Quantity, spelt: Sequence[tuple[str, Quantity]]) -> str | None:
    """The unit of a result that the model gives none: as the request spells it, if it does."""
    reduced = result.unit.reduced()
    for unit in (result.unit, reduced):
        for spelling, q in spelt:
            if (q.unit, q.scale) == (unit, result.scale):
                return spelling
    return result.scale or (None if reduced == ONE else str(reduced))


def _require_evident(result: Quantity, natural: str | None, numbers: str) -> None:
    """Numbers without a unit can only be read in a unit that leaves no choice."""
    rest = result.unit / quantity("", natural).unit
    if result.mixed or (rest.without_ratios() if natural else rest).factor_to(ONE) != 1:
        raise refused(
            pointer("model", "units", result.text),
            f"The terms of '{result.text}' have different units, so it is not clear which one {numbers} are in. "
            f"State the unit of '{result.text}' in the model's units.",
        )


def _reported(model: Model, result: Quantity, natural: str | None, observed: str | None) -> tuple[str | None, float]:
    stated = (model.units or {}).get(result.text)
    unit, factor = natural if stated is None else stated, 1.0
    with _at(pointer("model", "units", result.text)):
        target = quantity(f"the unit asked for {result.text}", unit)
        if stated is not None or observed is None:
            factor = factor_between(result, target)
    if observed is None:
        return unit, factor
    with _at("/observations/unit"):
        readings = quantity("observations", observed)
        if stated is not None:  # t - c may be a corrected temperature, which only its stated unit shows
            factor_between(replace(target, text=result.text), readings)
        return observed, factor_between(result, readings)


def plan_units(
    model: Model,
    equations: Sequence[Equation],
    results: Sequence[str],
    marginals: Mapping[str, Marginal],
    declared: Mapping[str, str],
    observed: str | None,
    compared: Collection[str],
) -> UnitPlan:
    """`observed` is the unit that a VE's observations state, if any. The simulated reading is converted into it.

    `compared` names the results that meet numbers without a unit: limits, or such observations.
    """
    stated = model.units or {}
    if not model.check_units or not (stated or observed or any(m.unit for m in marginals.values())):
        return UnitPlan([observed or stated.get(name) for name in results], [1.0] * len(results))
    known = _quantities(marginals, declared)
    if not equations:
        return _for_simulator(model, results, known, observed)
    if model.measurand:
        known[model.measurand] = _stated(model, model.measurand)
    spellings = {name: m.unit for name, m in marginals.items()} | stated
    spelt = [(spelling, known[name]) for name in sorted(known) if (spelling := spellings.get(name))]
    try:
        found, conversions = check_dimensions(equations, known)
        reported = [_reported(model, found[name], _natural(found[name], spelt), observed) for name in results]
        for name, (unit, _) in zip(results, reported, strict=True):
            if name in compared and name not in stated:
                _require_evident(found[name], unit, "the observations" if model.measurand else "its limits")
    except (FormulaError, RequestError) as error:
        fault = equation_fault(error) if isinstance(error, FormulaError) else error.errors[0]
        missing = model.measurand and model.measurand not in stated
        hint = f" The measurand '{model.measurand}' has no unit: give it one in the model's units." if missing else ""
        raise refused(fault.pointer, fault.detail + hint) from None
    except UnitError as error:
        raise refused("/model/units", f"State the outputs' units: {error}") from None
    return UnitPlan([unit for unit, _ in reported], [factor for _, factor in reported], conversions)


def _for_simulator(
    model: Model, results: Sequence[str], known: Mapping[str, Quantity], observed: str | None
) -> UnitPlan:
    """A black box takes its arguments in the units of the model's defaults."""
    factors = {}
    for name, default in (model.inputs or {}).items():
        with _at(pointer("inputs", name, "unit")):
            if (unit := getattr(default, "unit", None)) is not None:
                expected = quantity(f"the default of {name}", unit)
                factors[name] = factor_between(known[name], expected)
                if expected.on_scale and not known[name].on_scale and known[name].estimate != 0:
                    raise UnitError(f"{known[name]} may not share the zero of {expected}. Give it in {unit}.")
            elif known[name].unit != ONE:
                cure = "Give the default its unit, or leave this one out."
                raise UnitError(f"the default of '{name}' has no unit, so the simulator's is not known. {cure}")
    stated = model.units or {}
    if observed is not None and results[0] in stated:
        return UnitPlan([observed], [_reported(model, _stated(model, results[0]), None, observed)[1]], {}, factors)
    return UnitPlan([observed or stated.get(name) for name in results], [1.0] * len(results), {}, factors)
