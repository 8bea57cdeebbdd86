import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import virtumet
from tests.kit import fault, measurement, normal, output
from virtumet.formula.derivative import differentiate
from virtumet.formula.graph import build
from virtumet.formula.parser import parse
from virtumet.formula.program import Program
from virtumet.formula.tokens import FormulaError


def value_and_gradient(expression, **values):
    graph, defined = build(parse([f"y = {expression}"], max_depth=60), values, {})
    [gradient] = differentiate(graph, [defined["y"]], list(values))
    return Program(graph, [defined["y"], *gradient]).run({name: np.float64(v) for name, v in values.items()})


def value(expression, **values):
    return value_and_gradient(expression, **values)[0]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("1 + 2*3 - 4/8", 6.5),
        ("a - b - 1", -2),
        ("a / b / 2", 1 / 3),
        ("-a^2", -4),
        ("-a**2", -4),
        ("a^b^2", 512),
        ("a**-1", 0.5),
        ("a × b − a·b²", -12),
        ("a⁻¹ + 1e−1 + .5", 1.1),
        ("(a < b) + 2*(a >= b) + 4*(a == 2) + 8*(a != 2) + 16*(a ≤ 2)", 21),
        ("where(a > b, 10, 20)", 20),
        ("min(a, b, 1) + max(a, b, 1)", 4),
        ("hypot(a, b, 6)", 7),
        ("atan2(a, -b)", math.atan2(2, -3)),
        ("round(2.5) + 10*round(-0.5) + 100*round(0.49999999999999994)", -7),
        ("floor(-a/b)", -1),
        ("arctan(1)*4 - pi", 0),
        ("1/a", 0.5),
        ("10^20 * 10^20", 1e40),
    ],
)
def test_an_expression_means_what_it_shows(expression, expected):
    assert value(expression, a=2, b=3) == pytest.approx(expected, rel=1e-15)


FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "exp", "log10", "erf")} | {"ln": math.log, "abs": abs}
FUNCTIONS |= {a + f + h: getattr(math, a + f + h) for a in ("", "a") for f in ("sin", "cos", "tan") for h in ("", "h")}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_and_its_derivative(name):
    function, at = FUNCTIONS[name], 0.8 if name == "acosh" else 0.3
    found, derivative = value_and_gradient(f"{name}(2*a)", a=at)
    assert found == pytest.approx(function(2 * at), rel=1e-14)
    assert derivative == pytest.approx((function(2 * at + 2e-6) - function(2 * at - 2e-6)) / 2e-6, rel=1e-8)


@pytest.mark.parametrize(
    "expression",
    [
        "a*b/(a - b)",
        "a^b + 2^a + b^3",
        "hypot(a, b) * atan2(a, b)",
        "min(a, b)^2 * max(a, 2*b)",
        "where(a > b, a*b, -a/b) - abs(a - b)",
        "floor(a) * b + (a < b)",
    ],
)
@pytest.mark.parametrize(("a", "b"), [(1.3, 2.9), (2.6, 0.7)])
def test_gradients_agree_with_difference_quotients(expression, a, b):
    by_a = (value(expression, a=a + 1e-6, b=b) - value(expression, a=a - 1e-6, b=b)) / 2e-6
    by_b = (value(expression, a=a, b=b + 1e-6) - value(expression, a=a, b=b - 1e-6)) / 2e-6
    assert value_and_gradient(expression, a=a, b=b)[1:] == pytest.approx([by_a, by_b], rel=1e-7, abs=1e-9)


def test_a_square_has_a_derivative_at_zero_and_below():
    assert value_and_gradient("a^2 + b^2", a=0, b=-3) == [9, 0, -6]


@pytest.mark.parametrize("expression", ["min(1, sqrt(a))", "sqrt(a) > 0", "sqrt(a)^0", "where(sqrt(a), 1, 2)"])
def test_an_undefined_step_does_not_hide_behind_a_later_one(expression):
    assert math.isnan(value(expression, a=-1))


def test_the_branch_that_is_not_taken_may_be_undefined():
    assert value_and_gradient("where(a > 0, sqrt(a), 3*a)", a=-1) == [-3, 3]


def test_running_leaves_the_inputs_as_they_are():
    graph, defined = build(parse(["b = a + 1", "y = b*b - b + a"], max_depth=60), ["a"], {})
    a = np.arange(4.0)
    b, y = Program(graph, [defined["b"], defined["y"]]).run({"a": a})
    assert (a.tolist(), b.tolist(), y.tolist()) == ([0, 1, 2, 3], [1, 2, 3, 4], [0, 3, 8, 15])


def test_any_identifier_is_a_name_and_wins_over_a_constant():
    inputs = {"lambda": 2, "E": 3, "I": 5, "gamma": 7, "ρ_a": 11, "δm": 13, "pi": 17}
    assert output(measurement("y = " + "*".join(inputs), inputs, trials=100))["estimate"] == 510510


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("y = a +", 8, "the line ends"),
        ("y = (a", 7, "')'"),
        ("y = 2 a", 7, "Write a product with *"),
        ("y = 1,5 * a", 6, "decimals with a point"),
        ("y = log(a)", 5, "ln for the natural logarithm, or log10"),
        ("y = sqr(a)", 5, "sqrt"),
        ("y = a.real", 6, "Names have no dots"),
        ("y = a[0]", 6, "round brackets"),
        ("y = __import__('os')", 16, "has no meaning"),
        ("y = atan2(a)", 5, "takes 2"),
        ("y = 0 < a < 1", 11, "do not chain"),
        ("y = 1e999 * a", 5, "too large"),
        ("a + b", 3, "name = expression"),
        ("y = y + a", 5, "before line 2"),
        ("b = a", 1, "already defined in line 1"),
    ],
)
def test_a_syntax_error_gives_line_column_and_cure(line, column, words):
    found = fault(measurement(["b = a", line], {"a": normal(1, 1)}))
    assert found.pointer == "/model/equations/1"
    assert found.detail.startswith(f"Line 2, column {column}: ")
    assert words in found.detail


def test_an_unknown_name_gives_the_nearest_known_one():
    found = fault(measurement("y = rho_w * V", {"rho_W": 1, "V": 2}))
    assert "column 5" in found.detail and "'rho_W'" in found.detail


def test_deep_nesting_is_refused_and_a_long_sum_is_not():
    assert "VIRTUMET_MAX_EQUATION_DEPTH" in fault(measurement("y = " + "(" * 9000 + "a" + ")" * 9000, {"a": 1})).detail
    assert output(measurement("y = a" + " + a" * 2999, {"a": normal(1, 0)}, trials=100))["estimate"] == 3000


PIECES = [*"ab()+-*/^,<=.e019 ²−_'[", "**", "pi", "1e308", "where(", "min(", "sqrt(", "ln(", "kelvin(", "round("]


@settings(max_examples=500, derandomize=True, deadline=None, database=None)
@given(st.lists(st.one_of(st.text(), st.lists(st.sampled_from(PIECES)).map(lambda p: "y = " + "".join(p))), max_size=2))
def test_the_parser_accepts_or_refuses_cleanly(lines):
    try:
        equations = parse(lines, max_depth=60)
    except FormulaError as error:
        assert str(error).startswith("Line ") and 0 <= error.line < max(len(lines), 1)
    else:
        assert len(equations) == sum(bool(line.strip()) for line in lines)


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "y", "0", "2", "0.5", "1e308", "1e-308"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from([*"+-*/^<"]), inner),
        st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "round", "floor", "-"]), inner),
        st.builds("{}({}, {})".format, st.sampled_from(["min", "hypot", "atan2"]), inner, inner),
        st.builds("where({}, {}, {})".format, inner, inner, inner),
    ),
    max_leaves=6,
)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(EXPRESSIONS, st.booleans())
def test_any_expression_gives_an_ordered_result_or_one_of_our_errors(expression, as_experiment):
    request = measurement(f"x = {expression} + a + y", {"a": normal(1, 0.3), "y": normal(2, 1)}, trials=200)
    if as_experiment:
        del request["inputs"]["y"]
        request["model"] |= {"kind": "virtual_experiment", "measurand": "y", "measurand_range": [-50, 50]}
        request["observations"] = {"values": [3.0, 3.2, 3.1, 2.9]}
    with contextlib.suppress(virtumet.VirtumetError):
        found = output(request, "y" if as_experiment else "x")
        assert found["symmetric_interval"][0] <= found["median"] <= found["symmetric_interval"][1]
