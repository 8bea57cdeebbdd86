"""Plain Monte Carlo: runs the blocks, for a fixed or adaptive number of trials, and summarises them."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from virtumet.engine.adaptive import Stopping
from virtumet.engine.blocks import block_digest, overall_digest, run_blocks
from virtumet.engine.draws import Tally
from virtumet.engine.existence import Existence, Moments
from virtumet.engine.joint import joint
from virtumet.engine.methods import Method
from virtumet.engine.plan import Plan
from virtumet.engine.summary import Summary, summarise
from virtumet.engine.workers import Workers
from virtumet.formula.operations import Array
from virtumet.schemas.result import Joint

Keep = Callable[[Array], None]


@dataclass(frozen=True)
class Distribution:
    """What a method found out about the outputs."""

    summaries: list[Summary]
    existence: list[Existence]
    joint: Joint | None
    trials: int
    block_size: int
    digest: str
    # False where the run's own error is too large for the wanted digits. A fixed plain run does not ask.
    converged: bool


def sample(
    plan: Plan, method: Method, moments: Moments, workers: Workers, tally: Tally, keep: Keep | None
) -> Distribution:
    request = plan.request
    stopping = Stopping(request, len(plan.outputs), workers.local) if request.trials == "adaptive" else None
    samples = np.empty((len(plan.outputs), plan.trials))  # pages that stay untouched take no memory
    digests: list[bytes] = []
    signs: set[int] = set()
    done, converged = 0, stopping is None
    with closing(run_blocks(plan, method, workers)) as blocks:
        for block in blocks:
            start, done = done, done + block.samples.shape[1]
            samples[:, start:done] = block.samples
            digests.append(block.digest)
            signs |= block.signs
            tally.add(block.tally)
            if stopping and stopping.reached(samples[:, :done], moments.given(signs)):
                done, converged = stopping.trials, True
                digests[-1] = block_digest(samples[:, start:done])
                break
            workers.progress(done, min(max(stopping.expected, done + 1), plan.trials) if stopping else plan.trials)
    workers.progress(done, done)
    samples, existence, p = samples[:, :done], moments.given(signs), request.coverage_probability
    if keep is not None:
        keep(samples)
    together = joint(plan.outputs, samples, existence, p) if len(samples) > 1 else None
    limits = [(request.limits or {}).get(name) for name in plan.outputs]
    summaries = [summarise(row, p, each, workers.local) for row, each in zip(samples, limits, strict=True)]
    return Distribution(summaries, existence, together, done, plan.block_size, overall_digest(digests), converged)
