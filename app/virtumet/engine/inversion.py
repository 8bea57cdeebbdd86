"""`inversion`: JCGM 101 on the measurement model that a virtual experiment defines implicitly."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from virtumet.engine.draws import OBSERVATIONS, Draws
from virtumet.engine.functions import Function, TrialError
from virtumet.engine.methods import Trials, centre_and_spread
from virtumet.engine.roots import Brackets, Residual, refine, scan
from virtumet.formula.enclosure import UNBOUNDED, Bounds
from virtumet.formula.operations import Array

_RANGE = "/model/measurand_range"
_JUMP = (
    _RANGE,
    "The simulated mean jumps across the observed one, at a pole or a step, so there is no solution",
    "Leave a pole out of measurand_range. Model a display's resolution as noise, not as rounding.",
)
# Where a monotonic VE with no range is searched: finely over the magnitudes of physics, coarsely beyond.
_MAGNITUDES = [
    *(float(f"1e{power}") for power in range(-300, -30, 10)),
    *(float(f"{digit}e{power}") for power in range(-30, 30) for digit in (1, 3)),
    *(float(f"1e{power}") for power in range(30, 301, 10)),
]
_EVERYWHERE = np.array([*(-m for m in reversed(_MAGNITUDES)), 0.0, *_MAGNITUDES])
# Against the scatter of the simulated mean about the observed one: when to stop, and what is no root at all.
_SOLVED = 1e-9
_NO_ROOT = 1e-3


@dataclass(frozen=True)
class Inversion:
    """Solves "mean of the simulated readings = observed mean" in every trial, with that trial's draws held fixed."""

    ve: Function
    measurand: str
    range: Bounds | None
    # The cells in which the range is scanned; None if the VE is proved monotonic.
    cells: int | None
    # From the pilot: where the solutions of a monotonic VE mostly lie, and the scale of the residuals.
    near: Bounds | None = None
    scatter: float = 0.0

    def _residual(self, draws: Draws) -> Residual:
        def residual(y: Any, trials: Any) -> Array:
            if self.ve.noisy and np.ndim(y):
                # Its noise goes by position, so it always gets the whole block in the same order.
                whole = np.full(draws.size, y[0])
                whole[trials] = y
                y = whole
            some = draws if self.ve.noisy or len(trials) == draws.size else draws.take(trials)
            [simulated_mean] = self.ve(some.setting(self.measurand, y))
            values = np.broadcast_to(simulated_mean - some.values[OBSERVATIONS], some.size)
            return values[trials] if self.ve.noisy else values

        return residual

    def _bracket(self, residual: Residual, draws: Draws) -> Brackets:
        found, trials = Brackets.none(draws.size), np.arange(draws.size)
        if self.near is not None:
            scan(residual, trials, np.array(self.near), found)
            trials = np.flatnonzero(found.count == 0)
        if len(trials):
            fractions = np.linspace(0, 1, (self.cells or 32) + 1)
            nodes = self.range[0] * (1 - fractions) + self.range[1] * fractions if self.range else _EVERYWHERE
            scan(residual, trials, nodes, found)
        where = f"within measurand_range [{self.range[0]:g}, {self.range[1]:g}]" if self.range else "at all"
        if self.cells:
            where += f", scanned in {self.cells} steps,"
        if self.cells and (several := int((found.count > 1).sum())):
            cure = "Narrow measurand_range to the solution that is meant, leaving out any pole."
            raise TrialError(_RANGE, f"There are several solutions for '{self.measurand}' {where}", cure, several)
        if len(unsolved := np.flatnonzero(found.count == 0)):
            there = draws.take(unsolved).setting(self.measurand, sum(self.near or self.range or (0.0, 0.0)) / 2)
            if self.near and np.isnan(self.ve(there)[0]).all():
                raise self.ve.fault(there, len(unsolved))
            cure = (
                "Dropping those trials would truncate the distribution. Give a measurand_range that holds them all, "
                "and check that the virtual experiment can produce the observed mean."
            )
            raise TrialError(_RANGE, f"There is no solution for '{self.measurand}' {where}", cure, len(unsolved))
        return found

    def _solve(self, draws: Draws) -> tuple[Brackets, Array, Array]:
        residual = self._residual(draws)
        with np.errstate(all="ignore"):
            found = self._bracket(residual, draws)
            roots, residuals = refine(residual, found, _SOLVED * self.scatter)
            # A pole would also inflate the scatter, so it is told by a residual that grew as the bracket closed.
            if self.cells and (poles := int((np.abs(residuals) > found.typical_residual()).sum())):
                raise TrialError(*_JUMP, poles)
        return found, roots, residuals

    def __call__(self, draws: Draws) -> Trials:
        found, roots, residuals = self._solve(draws)
        with np.errstate(all="ignore"):
            slope = np.nan_to_num((found.at_high - found.at_low) / (found.high - found.low), posinf=0.0, neginf=0.0)
            rounding = 1e-14 * np.abs(draws.values[OBSERVATIONS]) + 1e-14 * np.abs(slope * roots)
        # A bracket also closes on a pole or a jump. A VE that is proved monotonic has neither.
        missed = np.abs(residuals) > _NO_ROOT * self.scatter + rounding + 1e-300 if self.cells else False
        if count := int((missed | ~np.isfinite(residuals)).sum()):
            raise TrialError(*_JUMP, count)
        return Trials([roots], slope)

    def piloted(self, pilot: Draws, cells: int) -> "Inversion":
        """Tuned on a few trials, which are also scanned more finely, in `cells` steps."""
        _, roots, _ = replace(self, cells=self.cells and cells)._solve(pilot)
        centre, spread = centre_and_spread(roots)
        with np.errstate(all="ignore"):
            _, scatter = centre_and_spread(self._residual(pilot)(np.full(pilot.size, centre), np.arange(pilot.size)))
        reach, (low, high) = 8 * spread + 1e-9 * abs(centre), self.range or UNBOUNDED
        near = None if self.cells else (max(low, centre - reach), min(high, centre + reach))
        return replace(self, near=near, scatter=scatter)
