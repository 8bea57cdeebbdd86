"""Records of every shape, evaluated in process."""

import math
from functools import cache

import virtumet
from tests.kit import normal
from virtumet.examples import REQUESTS
from virtumet.schemas.record import Record

ID = "7d0c1c9e-52f4-4b0a-9c55-0e6f3a2b8d41"
MARKUP = "<b>x</b> <script>alert(1)</script> &amp; <font size=99> $\\alpha$ {{7*7}} ]]>"
LONG = "thermal_expansion_coefficient_of_the_reference_gauge_block_as_stated_by_its_manufacturer_in_2019"


def measurement(equations, inputs, model=None, **fields):
    return {"model": {"kind": "measurement_model", "equations": equations, **(model or {})}, "inputs": inputs, **fields}


def record_of(request, **fields):
    evaluated = virtumet.evaluate({"seed": 1, "trials": 20_000, **request})
    when = "2026-03-02T09:30:00Z"
    empty = dict.fromkeys(["model", "submitted_by", "progress", "error", "reproduction"])
    times = dict.fromkeys(["created_at", "started_at", "finished_at"], when)
    return Record.model_validate({"id": ID, **empty, **times, **evaluated, **fields})


def _many():
    inputs = {f"x{k}": normal(k + 0.5, 0.01 * k, description=f"influence number {k}") for k in range(1, 41)}
    inputs[LONG] = normal(11.5e-6, 1e-2, description="A long description. " * 300)
    inputs["W" * 100] = {"distribution": "observations", "values": [round(math.sin(k), 4) for k in range(5000)]}
    terms = "+".join(f"1.5e-3*{name}" for name in inputs)
    return measurement([f"{LONG}_y = {terms}"], inputs, reference="R" * 200)


SHAPES = {
    "mass": {**REQUESTS["mass-calibration"]["value"], "trials": 200_000, "reference": "Order 4711, weight 100 g"},
    "gauge": {**REQUESTS["gauge-block"]["value"], "trials": "adaptive"},
    "curved": {**REQUESTS["curved-sensor"]["value"], "check_standard": 2.5},
    "several": measurement(
        ["R = V / I * cos(φ)", "X = V / I * sin(φ)", "Z₀ = V / I * k"],
        {
            "V": normal(4.999, 0.0032, unit="V"),
            "I": normal(19.661, 0.0095, unit="mA"),
            "φ": normal(1.04446, 0.00075, unit="rad"),
            "k": normal(1, 0.0005),
        },
        {"outputs": ["R", "X", "Z₀"], "units": {"R": "Ω", "X": "Ω", "Z₀": "kΩ"}},
        correlations=[{"between": ["V", "I"], "coefficient": -0.36}, {"between": ["V", "φ"], "coefficient": 0.86}],
        limits={"R": {"lower": 127.6, "upper": 140}},
    ),
    "no moments": {"model": "generic-example", "observations": {"values": [50.1, 49.2]}},
    "no derivative": measurement(["r = sqrt(a^2 + b^2)"], {"a": normal(0, 1), "b": normal(0, 1)}, budget=False),
    "flat": measurement(["y = a^2"], {"a": normal(0, 1)}),
    "constant": measurement(["y = 2 * a"], {"a": 1.5}),
    "tiny": measurement(["C = ε_r * c"], {"ε_r": normal(1, 0.002), "c": normal(1.234e-12, 3e-15, unit="F")}),
    "large": measurement(
        ["l = a + d"], {"a": normal(50000623, 25, unit="nm", dof=18), "d": normal(215, 26, unit="nm")}
    ),
    "narrow": measurement(["f = a + d"], {"a": 9192631770, "d": normal(0.0123, 0.0004)}),
    "many": _many(),
    "noise": {
        "model": {
            "kind": "virtual_experiment",
            "measurand": "y",
            "equations": ["x = z * y * (1 + w)"],
            "noise": {"w": {"distribution": "rectangular", "mean": 0, "half_width": 0.02}},
        },
        "inputs": {"z": {"distribution": "samples", "values": [0.99, 1.0, 1.02]}},
        "observations": {"values": [10.1, 9.9, 10.05, 9.87, 10.16, 10.0]},
    },
    "markup": measurement(
        ["δ长 = ρ_a * 2"],
        {"ρ_a": normal(1, 0.1, description=f"=1+1;@SUM(A1) {MARKUP}", unit="-2+3")},
        {"description": f"{MARKUP}\nשלום \u202e\x07", "units": {"δ长": "<i>u</i>&$x$"}, "check_units": False},
        reference=MARKUP,
        metadata={MARKUP: MARKUP, "serial": [1, {"a": None}]},
    ),
}


@cache
def shaped(name):
    return record_of(SHAPES[name])
