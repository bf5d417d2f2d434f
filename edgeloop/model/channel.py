"""Channel power gains Γ, slot by slot. Each model yields them in blocks, without end."""

import math
from collections.abc import Iterator
from itertools import count
from typing import cast

import numpy as np
from numpy.random import Generator

from edgeloop.decibels import Level, from_dbm
from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import Amount, Floats, Value


def path_gain(gain_at_1m: float, distance: Level, exponent: float) -> Level:
    """g₀(d₀/d)^θ, with d₀ = 1 m. It is 1 at most: very near, the formula would amplify."""
    return cast(Level, np.minimum(gain_at_1m * distance**-exponent, 1.0))


def gain_from_rssi(rssi_dbm: Level, ap_tx_power: float) -> Level:
    """The channel is reciprocal: the uplink gain is what the access point's signal lost on its way down."""
    gain: Level = from_dbm(rssi_dbm) / ap_tx_power
    return gain


def fading(random: Generator, k_factor: float, shape: int | tuple[int, int]) -> Floats:
    """γ: factors on a gain, with a mean of 1. K is the direct path's power over that of all scattered ones."""
    if k_factor == 0:
        return random.standard_exponential(shape)
    if k_factor == math.inf:
        return np.ones(shape)
    # |√K + z|², with z complex normal of variance 1, is half of a noncentral chi-squared variable.
    return random.noncentral_chisquare(2, 2 * k_factor, shape) / (2 * (k_factor + 1))


class Rayleigh(Value, frozen=True, tag="Rayleigh"):
    """Block fading: the gain is exponential, and independent from slot to slot."""

    mean_gain: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        while True:
            yield self.mean_gain * fading(random, 0.0, BLOCK)


class Rician(Value, frozen=True, tag="Rician"):
    """Block fading beside a direct path."""

    mean_gain: Amount
    k_factor: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Floats]:
        while True:
            yield self.mean_gain * fading(random, self.k_factor, BLOCK)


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


Channel = Rayleigh | Rician | Constant | GainTrace
