"""Channel power gains Γ, slot by slot. Each model yields them in blocks, without end."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.random import Generator

from edgeloop.decibels import Level, from_dbm
from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import Amount, Floats, Value


def path_gain(gain_at_1m: float, distance: float, exponent: float) -> float:
    """g₀(d₀/d)^θ, with d₀ = 1 m."""
    return float(gain_at_1m * distance**-exponent)


def gain_from_rssi(rssi_dbm: Level, ap_tx_power: float) -> Level:
    """The channel is reciprocal: the uplink gain is what the access point's signal lost on its way down."""
    gain: Level = from_dbm(rssi_dbm) / ap_tx_power
    return gain


class Rayleigh(Value, frozen=True, tag="Rayleigh"):
    """Block fading: the gain is exponential, and independent from slot to slot."""

    mean_gain: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        while True:
            yield self.mean_gain * random.standard_exponential(BLOCK)


class Constant(Value, frozen=True, tag="Constant"):
    """The same gain in every slot."""

    gain: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        while True:
            yield np.full(BLOCK, self.gain)


class GainTrace(Trace, frozen=True, tag="GainTrace"):
    """A reading holds until the next. The last holds for ever."""

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        times = self.times
        gains = np.append(0.0, self.values)  # before the first reading there is no signal
        for start in count(0, BLOCK):
            slot_starts = (np.arange(start, start + BLOCK) + ROUNDING) * slot
            readings_so_far = np.searchsorted(times, slot_starts, "right")
            yield gains[readings_so_far]


Channel = Rayleigh | Constant | GainTrace
