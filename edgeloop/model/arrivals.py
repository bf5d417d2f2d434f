"""Arriving work A. Each model yields the arrivals of one block of slots after another, without end."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import Amount, Floats, Integers, Positive, Value

_EVERY_SLOT = np.arange(BLOCK)


class ArrivalBlock(NamedTuple):
    """The arrivals in one block of slots, in order."""

    offsets: Integers  # each one's slot, counted from the block's start
    bits: Floats


def bits_per_slot(block: ArrivalBlock) -> Floats:
    """The total that arrives in each slot of the block."""
    return np.bincount(block.offsets, block.bits, BLOCK).astype(np.float64, copy=False)


def _of_one_size(counts: Integers, size: float) -> ArrivalBlock:
    offsets = np.repeat(_EVERY_SLOT, counts)
    return ArrivalBlock(offsets=offsets, bits=np.full(len(offsets), size))


class Uniform(Value, frozen=True, tag="Uniform"):
    """One arrival in each slot, as in the paper."""

    least: Amount  # bits
    most: Amount  # bits

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        while True:
            yield ArrivalBlock(offsets=_EVERY_SLOT, bits=random.uniform(self.least, self.most, BLOCK))

    def mean_rate(self, slot: float, duration: float) -> float:
        """In bit/s, over a run of `duration` seconds."""
        return (self.least + self.most) / 2 / slot


class Poisson(Value, frozen=True, tag="Poisson"):
    """Arrivals of one size, independent of each other."""

    rate: Amount  # arrivals per second
    size: Amount  # bits

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        while True:
            yield _of_one_size(random.poisson(self.rate * slot, BLOCK), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.rate * self.size


class Periodic(Value, frozen=True, tag="Periodic"):
    """Arrivals of one size at a fixed interval. The first is at time 0."""

    period: Positive  # s
    size: Amount  # bits

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        for start in count(0, BLOCK):
            slot_starts = (np.arange(start, start + BLOCK + 1) - ROUNDING) * slot
            arrived_before = np.ceil(np.maximum(slot_starts, 0) / self.period).astype(np.int64)
            yield _of_one_size(np.diff(arrived_before), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.size / self.period


class OnOff(Value, frozen=True, tag="OnOff"):
    """Poisson arrivals in bursts. Bursts and pauses last a geometric number of slots, one at least."""

    rate: Amount  # arrivals per second, while on
    size: Amount  # bits
    on: Positive  # s: the mean length of a burst
    off: Positive  # s: the mean length of a pause

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        is_on = random.random() < self._duty_cycle(slot)
        on_slots = np.empty(BLOCK)
        while True:
            for offset, draw in enumerate(random.random(BLOCK).tolist()):
                on_slots[offset] = is_on
                mean_length = self.on if is_on else self.off
                if draw < slot / mean_length:
                    is_on = not is_on
            yield _of_one_size(random.poisson(self.rate * slot * on_slots), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.rate * self.size * self._duty_cycle(slot)

    def _duty_cycle(self, slot: float) -> float:
        on = max(self.on, slot)
        off = max(self.off, slot)
        return on / (on + off)


class SizeTrace(Trace, frozen=True, tag="SizeTrace"):
    """One arrival for each row, and none after the last."""

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        slots = np.floor(self.times / slot + ROUNDING).astype(np.int64)
        for start in count(0, BLOCK):
            first, end = np.searchsorted(slots, (start, start + BLOCK))
            yield ArrivalBlock(offsets=slots[first:end] - start, bits=self.values[first:end])

    def mean_rate(self, slot: float, duration: float) -> float:
        within_the_run = self.times < duration - ROUNDING * slot
        return float(self.values[within_the_run].sum()) / duration


Arrivals = Uniform | Poisson | Periodic | OnOff | SizeTrace
