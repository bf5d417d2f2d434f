"""What is compared, and the targets that it must meet."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from validation.cases import Case

# How far a prediction may be from the measurement, as a part of the measurement.
MEAN_TARGET = 0.10
P95_TARGET = 0.15
ENERGY_TARGET = 0.05

# A case must be what its name says.
_LOAD_TOLERANCE = 0.05  # of the capacity
_LEAST_OFFLOADED = 0.5  # of an offloaded case's tasks


@dataclass(frozen=True)
class Figures:
    """What came of the tasks that count, in a simulation or on the boards."""

    latencies: list[float]  # seconds, of those that completed
    unfinished: int  # failed, or never came back
    offloaded_share: float  # the part of them that the server ran
    joules_above_idle: float  # of both CPUs

    @property
    def mean(self) -> float:
        return float(np.mean(self.latencies)) if self.latencies else np.nan

    @property
    def p95(self) -> float:
        return float(np.percentile(self.latencies, 95)) if self.latencies else np.nan


@dataclass(frozen=True)
class Measurement(Figures):
    """Figures from the application and the boards."""

    load: float  # the cycles that the boards ran, over the case's capacity
    timer_lateness: float  # seconds by which the application overslept, at the 99th percentile: the host's noise


class Pair(NamedTuple):
    """One figure, from both sides."""

    name: str
    predicted: float
    measured: float
    target: float

    @property
    def error(self) -> float:
        return self.predicted / self.measured - 1 if self.measured else np.nan

    @property
    def met(self) -> bool:
        """False for NaN."""
        return abs(self.error) <= self.target


@dataclass(frozen=True)
class Comparison:
    """A case's prediction beside its measurement."""

    case: Case
    predicted: Figures
    measured: Measurement

    @property
    def mean(self) -> Pair:
        return Pair(name="mean", predicted=self.predicted.mean, measured=self.measured.mean, target=MEAN_TARGET)

    @property
    def p95(self) -> Pair:
        return Pair(name="p95", predicted=self.predicted.p95, measured=self.measured.p95, target=P95_TARGET)

    @property
    def energy(self) -> Pair:
        return Pair(
            name="energy",
            predicted=self.predicted.joules_above_idle,
            measured=self.measured.joules_above_idle,
            target=ENERGY_TARGET,
        )

    def misses(self) -> list[str]:
        """Empty if the case passes."""
        misses = [pair.name for pair in (self.mean, self.p95, self.energy) if not pair.met]
        if self.predicted.unfinished:
            misses.append(f"{self.predicted.unfinished} unfinished in the simulation")
        if self.measured.unfinished:
            misses.append(f"{self.measured.unfinished} unfinished on the boards")
        if abs(self.measured.load - self.case.load) > _LOAD_TOLERANCE:
            misses.append("load")
        share = self.measured.offloaded_share
        placed_as_named = share > _LEAST_OFFLOADED if self.case.offloaded else share == 0
        if not placed_as_named:
            misses.append("place")
        return misses
