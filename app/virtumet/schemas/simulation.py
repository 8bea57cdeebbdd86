"""Running a virtual experiment forward."""

from virtumet.schemas.base import Answer, Count, Flag, NonNegative, Number
from virtumet.schemas.request import ModelRequest


class SimulationRequest(ModelRequest):
    """Virtual readings for a given value of the measurand."""

    value: Number
    """The measurand's value, in its unit."""
    count: Count = 1
    """Readings in each experiment."""
    experiments: Count = 1
    """The number of experiments. Each draws its inputs once; give an input as a number to fix it."""
    draw_inputs: Flag = True
    """False holds every input at its estimate."""
    sigma: NonNegative | None = None
    """The standard deviation of Gaussian noise added to each reading. Required unless the VE has its own noise."""


class SimulatedExperiment(Answer):
    """One virtual series of readings."""

    inputs: dict[str, float]
    """The values that the inputs took."""
    readings: list[float]
    """The virtual readings."""


class Simulation(Answer):
    """Virtual readings. Their spread is not the measurand's uncertainty: post an evaluation for that."""

    seed: int
    """The seed, which gives the same readings again."""
    unit: str | None
    """The readings' unit."""
    experiments: list[SimulatedExperiment]
    """The experiments."""
