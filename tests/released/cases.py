"""What `write.py` sends to the service."""


def _rectangular(mean, half_width, **fields):
    return {"distribution": "rectangular", "mean": mean, "half_width": half_width, **fields}


def _normal(mean, sd, **fields):
    return {"distribution": "normal", "mean": mean, "sd": sd, **fields}


def _model(*equations, **fields):
    return {"kind": "measurement_model", "equations": list(equations), **fields}


def _experiment(*equations, **fields):
    return {"kind": "virtual_experiment", "measurand": "y", "equations": list(equations), **fields}


_CELL = _experiment("x = gain * y", name="load-cell", inputs={"gain": _rectangular(2, 0.01)})
MODEL_VERSIONS = [
    _CELL,
    {**_CELL, "equations": ["x = gain * y + δ"], "inputs": {**_CELL["inputs"], "δ": _rectangular(0, 0.05)}},
]

SIMULATED = {
    "model": {"kind": "virtual_experiment", "measurand": "y", "simulator": {"type": "python", "name": "sensor"}},
    "inputs": {"gain": _rectangular(2, 0.01)},
    "observations": {"mean": 20, "count": 3},
    "trials": 3000,
}

# These need only arithmetic that IEEE 754 defines to the last bit, so every machine has to give their digests.
EXACT = {
    "propagation": {
        "model": _model("R = U / I", units={"R": "kΩ"}),
        "inputs": {"U": _normal(10, 0.002, unit="V", dof=12), "I": _rectangular(2, 0.001, unit="mA")},
        "limits": {"R": {"lower": 4.997, "upper": 5.004, "min_probability": 0.95}},
        "trials": 150_000,
        "metadata": {"Prüfer": "µ lab", "room": [1, None, 2.5]},
    },
    "mc_ve": {
        "model": "mass-calibration",
        "observations": {"mean": 1.2345, "count": 5, "variance": 0.001},
        "y0": 1,
        "interval": "shortest",
    },
    "first-version": {"model": "load-cell@1", "observations": {"values": [200.1, 199.9, 200.2], "sigma": 0.1}},
    "adaptive": {
        "model": _model("y = a * b"),
        "inputs": {"a": _rectangular(3, 1), "b": _rectangular(5, 1)},
        "trials": "adaptive",
    },
    "noise": {
        "model": _experiment("x = z * y * (1 + w)", noise={"w": _rectangular(0, 0.05)}),
        "inputs": {"z": _rectangular(1, 0.02)},
        "observations": {"values": [10.2, 9.7, 10.1, 9.9]},
    },
    "simulator": SIMULATED,
}

# These use transcendental functions or BLAS, whose last bits may differ between processors.
INEXACT = {
    "inversion": {
        "model": _experiment("x = z * exp(y)", measurand_range=[-5, 5]),
        "inputs": {"z": {"distribution": "triangular", "lower": 0.9, "upper": 1.1}},
        "observations": {"values": [4.03, 3.94, 4.01, 4.06, 3.96]},
    },
    "conditional": {**EXACT["mc_ve"], "method": "conditional", "trials": 4096},
    "correlated": {
        "model": _model("R = U / I * cos(φ)", "X = U / I * sin(φ)", outputs=["R", "X"]),
        "inputs": {"U": _normal(5, 0.003), "I": _rectangular(0.02, 2e-5), "φ": _normal(1.04, 0.001)},
        "correlations": [{"between": ["U", "I"], "coefficient": -0.4}],
    },
    "simultaneous": {
        "model": _model("y = a - b"),
        "inputs": {
            "a": {"distribution": "observations", "values": [5.1, 5.3, 4.9, 5.0, 5.2, 5.4, 4.8]},
            "b": {"distribution": "observations", "values": [2.0, 2.1, 1.9, 2.1, 2.0, 2.2, 1.9]},
        },
        "simultaneous": [["a", "b"]],
    },
}

FAILING = {"model": _model("y = sqrt(x)"), "inputs": {"x": _normal(3, 1)}, "trials": 20_000, "seed": 1}

BATCH = {
    "base": {"model": "load-cell", "observations": {"count": 4, "sigma": 0.1}, "trials": 20_000, "seed": 1},
    "points": [{"reference": f"point-{mean}", "observations": {"mean": mean}} for mean in (100, 200)],
}
