"""The summaries of JCGM 101 7.6 and 7.7, from one output's samples."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from virtumet.engine.intervals import Candidates, Interval, Pair, quantile_error
from virtumet.engine.workers import Workers
from virtumet.formula.operations import Array
from virtumet.schemas.request import Limits
from virtumet.schemas.result import Histogram

HISTOGRAM_BINS = 100
_CHUNK = 2**16
_PARALLEL_FROM = 2**18


@dataclass(frozen=True)
class Figure:
    value: float
    error: float


@dataclass(frozen=True)
class Summary:
    """The figures of one output, whether or not its distribution has the moments."""

    mean: Figure
    sd: Figure
    median: Figure
    symmetric: Interval
    shortest: Interval
    histogram: Histogram | None
    # The probability within the tolerance limits, if there are any.
    conforming: Figure | None
    # The part of the variance that a few extreme trials cause, if that dominates it.
    dominated: float | None


def sort_in_place(samples: Array, workers: Workers) -> None:
    parts = [samples]
    while 2 * len(parts) <= workers.threads and len(parts[0]) >= _PARALLEL_FROM:
        parts = [half for halves in workers.map(_halve, parts) for half in halves]
    list(workers.map(np.ndarray.sort, parts))


def _halve(samples: Array) -> tuple[Array, Array]:
    samples.partition(middle := len(samples) // 2)
    return samples[:middle], samples[middle:]


def _power_sums(centre: float, scale: float, samples: Array) -> list[tuple[float, ...]]:
    sums: list[tuple[float, ...]] = []
    for start in range(0, len(samples), _CHUNK):
        first = samples[start : start + _CHUNK] - centre
        first *= 1 / scale
        second = first * first
        # einsum, because the bits of a BLAS product depend on its threads.
        sums.append((first.sum(), second.sum(), np.einsum("i,i", first, second), np.einsum("i,i", second, second)))
    return sums


def dominating_share(squares: Array, total: float, count: int) -> float | None:
    """The part of a sum of `count` squared deviations that its few largest terms make up, if that is too much.

    With a finite variance this share falls toward zero as the trials grow. Without one it stays above a tenth.
    """
    share = float(np.sort(squares)[-min(10, max(1, count // 4000)) :].sum() / total) if total else 0.0
    return share if share > max(0.1, 200 / count) else None


def _moments(ordered: Array, centre: float, workers: Workers) -> tuple[Figure, Figure, float | None]:
    """From deviations about the median, which is within one standard deviation of the mean, so nothing cancels."""
    trials, reach = len(ordered), max(ordered[-1] - centre, centre - ordered[0])
    if reach == 0:
        return Figure(centre, 0.0), Figure(0.0, 0.0), None
    scale = math.ldexp(0.5, max(math.frexp(reach)[1], -1000))  # a power of two, against overflow of the fourth powers
    pieces = (ordered[start : start + 8 * _CHUNK] for start in range(0, trials, 8 * _CHUNK))
    sums = [row for rows in workers.map(partial(_power_sums, centre, scale), pieces) for row in rows]
    m1, m2, m3, m4 = (math.fsum(column) / trials for column in zip(*sums, strict=True))
    variance, fourth = m2 - m1**2, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    sd = scale * math.sqrt(variance * trials / (trials - 1))
    sd_error = scale * math.sqrt(max(fourth - variance**2, 0.0) / (4 * variance * trials))
    extremes = ((np.concatenate([ordered[:10], ordered[-10:]]) - centre) / scale - m1) ** 2
    dominated = dominating_share(extremes, variance * trials, trials)
    return Figure(centre + scale * m1, sd / math.sqrt(trials)), Figure(sd, sd_error), dominated


def histogram_edges(extent: Pair, *intervals: Pair) -> Array | None:
    """Over the intervals and a good margin, but not over remote tails, which would squeeze all into one bin."""
    low, high = min(ends[0] for ends in intervals), max(ends[1] for ends in intervals)
    margin = (high - low) / 2 or math.inf
    edges = np.unique(np.linspace(max(extent[0], low - margin), min(extent[1], high + margin), HISTOGRAM_BINS + 1))
    return edges if len(edges) > 1 and np.diff(edges).min() > 1e-300 else None


def histogram(edges: Array, cumulative: Array) -> Histogram:
    density = np.diff(cumulative) / np.diff(edges)
    return Histogram(edges=edges.tolist(), density=density.tolist(), below=cumulative[0], above=1 - cumulative[-1])


def _conforming(ordered: Array, limits: Limits) -> Figure:
    first = 0 if limits.lower is None else ordered.searchsorted(limits.lower, "left")
    last = len(ordered) if limits.upper is None else ordered.searchsorted(limits.upper, "right")
    probability = int(last - first) / len(ordered)
    return Figure(probability, math.sqrt(probability * (1 - probability) / len(ordered)))


def summarise(samples: Array, p: float, limits: Limits | None, workers: Workers) -> Summary:
    """Sorts the samples in place, so that a run needs no memory beyond them."""
    sort_in_place(samples, workers)
    trials = len(samples)
    median = float(samples[(trials - 1) // 2] / 2 + samples[trials // 2] / 2)
    mean, sd, dominated = _moments(samples, median, workers)
    candidates = Candidates.of(samples, p)
    symmetric, shortest = candidates.symmetric(), candidates.shortest()
    bins = None
    if (edges := histogram_edges((samples[0], samples[-1]), symmetric.ends, shortest.ends)) is not None:
        counts = np.append(samples.searchsorted(edges[:-1], "left"), samples.searchsorted(edges[-1], "right"))
        bins = histogram(edges, counts / trials)
    return Summary(
        mean=mean,
        sd=sd,
        median=Figure(median, quantile_error(samples, trials // 2, 0.5, trials)),
        symmetric=symmetric,
        shortest=shortest,
        histogram=bins,
        conforming=_conforming(samples, limits) if limits else None,
        dominated=dominated,
    )
