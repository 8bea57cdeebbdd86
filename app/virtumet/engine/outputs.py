"""Puts one output's figures together: what exists is reported, and what does not is null."""

import math
from collections.abc import Mapping

from virtumet.engine.existence import Existence
from virtumet.engine.gum import law_of_propagation
from virtumet.engine.linearisation import Linear
from virtumet.engine.marginals import constant
from virtumet.engine.plan import Plan
from virtumet.engine.rounding import numerical_tolerance, percent, round_figures, stand_in_for_u, statement, with_unit
from virtumet.engine.shares import Share
from virtumet.engine.summary import Figure, Summary, conforming_range
from virtumet.schemas.request import Limits
from virtumet.schemas.result import BudgetRow, Conformity, NumericalError, Output, ResultWarning

# Rounding that scatters an output by this fraction of its uncertainty could move the last stated digit.
_NOTICEABLE_ROUNDING = 0.005


def _finite(value: float) -> float | None:
    return value + 0.0 if math.isfinite(value) else None


def _budget(plan: Plan, linear: Linear, shares: Mapping[str, Share] | None) -> dict[str, BudgetRow]:
    rows = {}
    for name, sensitivity in linear.sensitivities.items():
        m = plan.inputs.marginals.get(name, constant(0.0))
        u, dof = linear.own_noise.get(name, (m.u, m.dof))
        share = None if shares is None else shares.get(name, Share(0.0, 0.0, 0.0, ()))
        rows[name] = BudgetRow(
            estimate=m.estimate,
            standard_uncertainty=_finite(u),
            unit=m.unit,
            distribution=m.distribution if name in plan.inputs.marginals else "simulator",
            dof=_finite(dof),
            sensitivity=_finite(sensitivity),
            contribution=_finite(abs(sensitivity) * u) if u else 0.0,
            first_order=share.first_order if share else None,
            total_order=share.total_order if share else None,
            share_error=share.error if share else None,
            group=list(share.group) if share and len(share.group) > 1 else None,
        )
    return rows


def _conformity(limits: Limits, conforming: Figure, value: float, value_is: str, unit: str | None) -> Conformity:
    lower, upper = (
        None if x is None else with_unit(repr(x).removesuffix(".0"), unit) for x in (limits.lower, limits.upper)
    )
    region = f"between {lower} and {upper}" if lower and upper else f"at least {lower}" if lower else f"at most {upper}"
    if limits.min_probability is None:
        least, most = conforming_range(limits)
        accepted = least <= value <= most
        rule = f"Simple acceptance (JCGM 106 8.2): accept if the {value_is} is {region}."
    else:
        accepted = conforming.value >= limits.min_probability
        rule = f"Accept if the probability that the value is {region} is at least {percent(limits.min_probability)}."
    decision = "accept" if accepted else "reject"
    return Conformity.model_validate(
        {"probability": conforming.value, "numerical_error": conforming.error, "decision": decision, "rule": rule}
    )


def _decision_is_close(limits: Limits, conforming: Figure, value: Figure) -> bool:
    if limits.min_probability is not None:
        return abs(conforming.value - limits.min_probability) < 2 * conforming.error
    return any(
        limit is not None and abs(value.value - limit) < 2 * value.error for limit in (limits.lower, limits.upper)
    )


def _cautions(name: str, summary: Summary, existence: Existence, rounding: float, scale: float) -> dict[str, str]:
    found = {}
    if not existence.has(2):
        found["moments_undefined"] = (
            f"'{name}' has no {'variance' if existence.has(1) else 'mean and no variance'}, because {existence.cause}. "
            "Its median and coverage intervals are valid: state the result by them."
        )
    elif summary.dominated is not None:
        found["heavy_tails"] = (
            f"A few extreme trials cause {summary.dominated:.0%} of the variance of '{name}', so its estimate and "
            "standard uncertainty may not settle, or not exist. Its median and coverage intervals are valid."
        )
    if rounding > _NOTICEABLE_ROUNDING * scale > 0:
        found["precision_loss"] = (
            f"float64 rounding moves '{name}' by about {rounding:.1g}, which is not small against its uncertainty "
            f"of {scale:.2g}. Model the deviation from a nominal value instead of the whole quantity."
        )
    if not summary.shortest.unique:
        found["shortest_not_unique"] = (
            f"The density of '{name}' is flat or has two like peaks, so several intervals are equally short and "
            "the shortest one's position is arbitrary. State the symmetric interval."
        )
    return found


def describe_output(
    plan: Plan, index: int, summary: Summary, existence: Existence, linear: Linear, shares: Mapping[str, Share] | None
) -> tuple[Output, list[ResultWarning]]:
    request, name, unit = plan.request, plan.outputs[index], plan.units[index]
    digits, p, symmetric = request.significant_digits, request.coverage_probability, summary.symmetric
    u = summary.stated_u(existence)
    value, scale = (summary.median, stand_in_for_u(symmetric.ends)) if u is None else (summary.mean, u)
    tolerance = numerical_tolerance(scale, digits)
    stated = symmetric if request.interval == "symmetric" else summary.shortest
    rounded = round_figures(value.value, u, symmetric.ends, stated.ends, request.interval, digits)
    gum, warnings = law_of_propagation(name, plan.inputs, linear, p, symmetric, tolerance)
    rounding = max(linear.rounding, math.ulp(summary.median.value) / 2)
    # Rounding may have swallowed the whole scatter, which then shows only in the law of propagation.
    cautions = _cautions(name, summary, existence, rounding, scale or (gum.standard_uncertainty if gum else 0.0))
    conformity, limits = None, (request.limits or {}).get(name)
    if limits and summary.conforming:
        conformity = _conformity(limits, summary.conforming, value.value, rounded.value_is, unit)
        if _decision_is_close(limits, summary.conforming, value):
            cautions["close_decision"] = f"Another seed could change the decision on '{name}'. Run more trials."
    output = Output(
        statement=statement(name, rounded, unit, p),
        rounded=rounded,
        estimate=summary.mean.value if existence.has(1) else None,
        standard_uncertainty=summary.sd.value if existence.has(2) else None,
        median=summary.median.value,
        shortest_interval=list(summary.shortest.ends),
        symmetric_interval=list(symmetric.ends),
        unit=unit,
        numerical_error=NumericalError(
            estimate=summary.mean.error if existence.has(2) else None,
            standard_uncertainty=summary.sd.error if existence.has(4) and summary.dominated is None else None,
            median=summary.median.error,
            shortest_interval=list(summary.shortest.errors),
            symmetric_interval=list(symmetric.errors),
        ),
        numerical_tolerance=tolerance,
        gum=gum,
        budget=_budget(plan, linear, shares if u else None) if request.budget else None,
        conformity=conformity,
        histogram=summary.histogram,
    )
    return output, [*(ResultWarning(code=code, message=message) for code, message in cautions.items()), *warnings]
