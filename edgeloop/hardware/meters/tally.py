"""Adds a sensor's samples up into energy. It has no thread and no clock, and is told the time."""

from typing import NamedTuple

from edgeloop.hardware.interfaces import MeanPower
from edgeloop.hardware.meters.sample import PowerSample


class _Totals(NamedTuple):
    joules: float
    covered_seconds: float


class EnergyTally:
    """The power is taken to stay at the latest sample. A counter's next sample replaces that guess with the truth.

    If a mean has been taken in between, the difference goes into the next one. So the means add up to the counter.
    """

    def __init__(self, now: float) -> None:
        self._latest = PowerSample(watts=0.0, holds_for=0.0)
        self._latest_at = now
        self._until_latest = _Totals(joules=0.0, covered_seconds=0.0)
        self._taken = self._until_latest
        self._taken_at = now

    def add(self, sample: PowerSample, now: float) -> None:
        totals = self._totals(now)
        is_unbroken = now - self._latest_at <= self._latest.holds_for
        if sample.joules is not None and is_unbroken:
            totals = totals._replace(joules=self._until_latest.joules + sample.joules)
        self._until_latest = totals
        self._latest = sample
        self._latest_at = now

    def take_mean(self, now: float) -> MeanPower:
        """Over the time since the last call."""
        totals = self._totals(now)
        joules = max(totals.joules - self._taken.joules, 0.0)  # a guess that was too high stays owed
        covered_seconds = totals.covered_seconds - self._taken.covered_seconds
        seconds = now - self._taken_at
        self._taken_at = now
        if covered_seconds <= 0:
            return MeanPower(watts=None, coverage=0.0)
        self._taken = _Totals(joules=self._taken.joules + joules, covered_seconds=totals.covered_seconds)
        return MeanPower(watts=joules / covered_seconds, coverage=min(covered_seconds / seconds, 1.0))

    def _totals(self, now: float) -> _Totals:
        held_seconds = min(now - self._latest_at, self._latest.holds_for)
        return _Totals(
            joules=self._until_latest.joules + self._latest.watts * held_seconds,
            covered_seconds=self._until_latest.covered_seconds + held_seconds,
        )
