"""Runs one peer for speed.py: a job as a JSON line in, and its seconds, mean, u and shortest interval out.

It needs only the peer's own package, so that the peers can have an environment of their own.
"""

import json
import math
import resource
import sys
import time

import numpy as np


def _formula(job):
    """The benchmark's own expressions are Python, and work on any type with arithmetic."""
    return lambda values: eval(job["expression"], {"__builtins__": {}}, values)


def plain_numpy(job):
    """Algorithm 1 as anyone would write it: one thread, whole arrays, a full sort."""
    rng, n = np.random.default_rng(), job["trials"]
    draw = {
        "normal": lambda mean, sd: rng.normal(mean, sd, n),
        "rectangular": lambda mean, half: rng.uniform(mean - half, mean + half, n),
        "t": lambda mean, scale, dof: mean + scale * rng.standard_t(dof, n),
        "arcsine": lambda mean, half: mean + half * np.sin(2 * np.pi * rng.random(n)),
        "curvilinear_trapezoidal": lambda mean, half, d: (
            mean + rng.uniform(half - d, half + d, n) * rng.uniform(-1, 1, n)
        ),
    }
    y = _formula(job)({name: draw[kind](*numbers) for name, (kind, *numbers) in job["inputs"].items()})
    y.sort()
    q = math.floor(job["p"] * n + 0.5)
    r = np.argmin(y[q:] - y[: n - q])
    return y.mean(), y.std(ddof=1), y[r], y[r + q]


def metrolopy(job):
    import metrolopy as uc

    make = {
        "normal": uc.NormalDist,
        "rectangular": lambda mean, half: uc.UniformDist(center=mean, half_width=half),
        "t": uc.TDist,
        "arcsine": lambda mean, half: uc.ArcSinDist(center=mean, half_width=half),
        "curvilinear_trapezoidal": lambda mean, half, d: uc.CurvlinearTrapDist(mean, half, d),
    }
    y = _formula(job)({name: uc.gummy(make[kind](*numbers)) for name, (kind, *numbers) in job["inputs"].items()})
    y.p, y.cimethod = job["p"], "shortest"
    uc.gummy.simulate([y], job["trials"])
    return y.xsim, y.usim, *y.cisim


def suncal(job):
    from suncal import Model

    parameters = {
        "normal": lambda sd: {"dist": "normal", "std": sd},
        "rectangular": lambda half: {"dist": "uniform", "a": half},
        "t": lambda scale, dof: {"dist": "t", "std": scale * math.sqrt(dof / (dof - 2)), "df": dof},
        "arcsine": lambda half: {"dist": "arcsine", "a": half},
        "curvilinear_trapezoidal": lambda half, d: {"dist": "curvtrap", "a": half, "d": d},
    }
    model = Model(f"y = {job['expression']}")
    for name, (kind, mean, *spread) in job["inputs"].items():
        model.var(name).measure(mean).typeb(**parameters[kind](*spread))
    result = model.monte_carlo(samples=job["trials"])
    interval = result.expand("y", shortest=True, conf=job["p"])
    return result.expected["y"], result.uncertainty["y"], interval.low, interval.high


def openturns(job):
    import openturns as ot

    make = {
        "normal": ot.Normal,
        "rectangular": lambda mean, half: ot.Uniform(mean - half, mean + half),
        "t": lambda mean, scale, dof: ot.Student(dof, mean, scale),
        "arcsine": lambda mean, half: ot.Arcsine(mean - half, mean + half),
    }
    marginals, expression = {}, job["expression"]
    for name, (kind, *numbers) in job["inputs"].items():
        if kind in make:
            marginals[name] = make[kind](*numbers)
        else:  # it has no curvilinear trapezoid, which is a product of two rectangles
            mean, half, d = numbers
            marginals |= {f"{name}_a": ot.Uniform(half - d, half + d), f"{name}_b": ot.Uniform(-1, 1)}
            expression = expression.replace(name, f"({mean} + {name}_a * {name}_b)")
    draws = ot.JointDistribution(list(marginals.values())).getSample(job["trials"])
    sample = ot.SymbolicFunction(list(marginals), [expression])(draws)
    y, n = np.asarray(sample.sort()).ravel(), job["trials"]
    q = math.floor(job["p"] * n + 0.5)
    r = np.argmin(y[q:] - y[: n - q])
    return sample.computeMean()[0], sample.computeStandardDeviation()[0], y[r], y[r + q]


PEERS = {"numpy": plain_numpy, "MetroloPy": metrolopy, "suncal": suncal, "OpenTURNS": openturns}

if __name__ == "__main__":
    for line in sys.stdin:
        start = time.perf_counter()
        figures = [float(figure) for figure in PEERS[sys.argv[1]](json.loads(line))]
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        print(json.dumps({"seconds": seconds, "peak": peak, "figures": figures}), flush=True)
