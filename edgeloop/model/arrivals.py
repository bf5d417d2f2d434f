"""Arriving work A. Each model yields, block by block, the slot within the block and the bits of each arrival."""

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.random import Generator

from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import Amount, Floats, Integers, Positive, Value

Block = tuple[Integers, Floats]

_EVERY_SLOT = np.arange(BLOCK)


def bits_per_slot(block: Block) -> Floats:
    offsets, bits = block
    return np.bincount(offsets, bits, BLOCK).astype(np.float64, copy=False)


def _of_one_size(counts: Integers, size: float) -> Block:
    offsets = np.repeat(_EVERY_SLOT, counts)
    return offsets, np.full(len(offsets), size)


class Uniform(Value, frozen=True):
    """One arrival in each slot, as in the paper."""

    least: Amount  # bits
    most: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Block]:
        while True:
            yield _EVERY_SLOT, random.uniform(self.least, self.most, BLOCK)

    def mean_rate(self, slot: float, duration: float) -> float:
        return (self.least + self.most) / 2 / slot


class Poisson(Value, frozen=True):
    rate: Amount  # arrivals per second
    size: Amount  # bits

    def blocks(self, random: Generator, slot: float) -> Iterator[Block]:
        while True:
            yield _of_one_size(random.poisson(self.rate * slot, BLOCK), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.rate * self.size


class Periodic(Value, frozen=True):
    """The first arrival is at time 0."""

    period: Positive  # s
    size: Amount

    def blocks(self, random: Generator, slot: float) -> Iterator[Block]:
        for start in count(0, BLOCK):
            edges = (np.arange(start, start + BLOCK + 1) - ROUNDING) * slot
            so_far = np.ceil(np.maximum(edges, 0) / self.period).astype(np.int64)
            yield _of_one_size(np.diff(so_far), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.size / self.period


class OnOff(Value, frozen=True):
    """Poisson arrivals in bursts. Bursts and pauses last a geometric number of slots, one at least."""

    rate: Amount  # arrivals per second, while on
    size: Amount
    on: Positive  # mean seconds
    off: Positive

    def blocks(self, random: Generator, slot: float) -> Iterator[Block]:
        on = random.random() < self._duty(slot)
        states = np.empty(BLOCK)
        while True:
            for index, chance in enumerate(random.random(BLOCK).tolist()):
                states[index] = on
                on ^= chance < slot / (self.on if on else self.off)
            yield _of_one_size(random.poisson(self.rate * slot * states), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.rate * self.size * self._duty(slot)

    def _duty(self, slot: float) -> float:
        return max(self.on, slot) / (max(self.on, slot) + max(self.off, slot))


class SizeTrace(Trace, frozen=True):
    """One arrival for each row, and none after the last."""

    def blocks(self, random: Generator, slot: float) -> Iterator[Block]:
        slots = np.floor(self.times / slot + ROUNDING).astype(np.int64)
        for start in count(0, BLOCK):
            first, last = np.searchsorted(slots, (start, start + BLOCK))
            yield slots[first:last] - start, self.values[first:last]

    def mean_rate(self, slot: float, duration: float) -> float:
        return float(self.values[self.times < duration - ROUNDING * slot].sum()) / duration


Arrivals = Uniform | Poisson | Periodic | OnOff | SizeTrace
