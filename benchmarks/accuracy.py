"""Are the reported numerical errors honest, and do adaptive runs land within their tolerance?

Usage: python benchmarks/accuracy.py [SEEDS]
"""

import math
import sys
from typing import Any

import numpy as np

import virtumet
from virtumet.examples import REQUESTS

FIGURES = ("estimate", "u", "median", "symmetric low", "symmetric high", "shortest low", "shortest high")
ADDITIVE = {
    "model": {"kind": "measurement_model", "equations": ["y = a + b + c + d"]},
    "inputs": {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "abcd"},
}
# Each with its estimate, u and symmetric interval: closed forms, and for table 3 a quadrature of equation (5).
CASES: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "table 1": (REQUESTS["generic-example"]["value"], (10 * math.log(11 / 6), 1.074187, 4.57345, 8.17887)),
    "table 3": (REQUESTS["mass-calibration"]["value"], (1.2345, 0.074143, 1.087412, 1.381588)),
    "JCGM 101 9.2.2": (ADDITIVE, (0.0, 2.0, -3.919928, 3.919928)),
}


def figures(of: dict[str, Any]) -> list[float]:
    return [
        of["estimate"],
        of["standard_uncertainty"],
        of["median"],
        *of["symmetric_interval"],
        *of["shortest_interval"],
    ]


def results(request: dict[str, Any], seeds: int, **options: Any) -> list[dict[str, Any]]:
    request = request | {"interval": "symmetric", "budget": False} | options
    return [virtumet.evaluate(request | {"seed": seed})["result"] for seed in range(seeds)]


def honesty(title: str, runs: list[dict[str, Any]]) -> np.ndarray:
    scatter = np.std([figures(run["outputs"]["y"]) for run in runs], axis=0, ddof=1)
    ratios = np.array([figures(run["outputs"]["y"]["numerical_error"]) for run in runs]) / scatter
    print(f"{title}: scatter; reported error / scatter (rms, least, most); share within a factor of 1.5")
    for name, real, column in zip(FIGURES, scatter, ratios.T, strict=True):
        rms, within = np.sqrt(np.mean(column**2)), np.mean((column > 1 / 1.5) & (column < 1.5))
        print(f"  {name:15} {real:9.2g}  {rms:5.2f} {column.min():5.2f} {column.max():5.2f}  {within:6.1%}")
    return scatter


def main(seeds: int) -> None:
    for name, (request, known) in CASES.items():
        runs = results(request, seeds, trials="adaptive")
        outputs = [run["outputs"]["y"] for run in runs]
        misses = np.abs(np.array([figures(output) for output in outputs])[:, [0, 1, 3, 4]] - known)
        landed = np.mean(misses <= [[output["numerical_tolerance"]] for output in outputs], axis=0)
        trials = np.median([run["trials"] for run in runs])
        print(f"\n{name}, adaptive (median {trials:.0f} trials), within tolerance:", *(f"{x:.1%}" for x in landed))
        honesty(f"{name}, adaptive", runs)
        plain = honesty(f"{name}, 10^6 trials", results(request, seeds))
        if name == "table 3":
            runs = results(request, seeds, method="conditional", trials=32768)
            gain = (plain / honesty(f"{name}, conditional in {runs[0]['model_calls']} calls", runs)) ** 2
            print("  worth this many million plain trials:", dict(zip(FIGURES, gain.round(1).tolist(), strict=True)))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
