"""Arriving work A. Each model yields the arrivals of one block of slots after another, without end."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, Self

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from edgeloop.model.sizes import Sizes
from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import Amount, Floats, Fraction, Integers, Positive, Value

ANY_WORKLOAD = -1  # in place of a task's own: it is drawn from the device's mix

_EVERY_SLOT = np.arange(BLOCK)


class ArrivalBlock(NamedTuple):
    """The arrivals in one block of slots, in order."""

    offsets: Integers  # each one's slot, counted from the block's start
    bits: Floats
    instants: Floats | None = None  # how far into its slot each comes, from 0 to 1. None if that is random
    workloads: Integers | None = None  # each one's place in the device's mix. None if all are drawn


def bits_per_slot(block: ArrivalBlock) -> Floats:
    """The total that arrives in each slot of the block."""
    return np.bincount(block.offsets.astype(np.intp), block.bits, BLOCK).astype(np.float64, copy=False)


def until_slot(blocks: Iterator[ArrivalBlock], end: int) -> Iterator[ArrivalBlock]:
    """The same blocks, without what arrives in the slot `end` or later."""
    for start, block in zip(count(0, BLOCK), blocks):
        kept = slice(int(block.offsets.searchsorted(end - start)))
        yield ArrivalBlock(
            offsets=block.offsets[kept],
            bits=block.bits[kept],
            instants=None if block.instants is None else block.instants[kept],
            workloads=None if block.workloads is None else block.workloads[kept],
        )


def _of_one_size(counts: Integers, size: float) -> ArrivalBlock:
    offsets = np.repeat(_EVERY_SLOT, counts.astype(np.intp))  # a 32-bit NumPy refuses 64-bit counts
    return ArrivalBlock(offsets=offsets, bits=np.full(len(offsets), size))


def _instants(times: Floats, slots: Integers, slot: float) -> Floats:
    """How far into those slots the times are."""
    instants: Floats = np.clip(times / slot - slots, 0.0, 1.0)
    return instants


class Uniform(Value, frozen=True, tag="Uniform"):
    """One arrival in each slot, as in the paper."""

    least: Amount  # bits
    most: Amount  # bits

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        while True:
            yield ArrivalBlock(offsets=_EVERY_SLOT, bits=random.uniform(self.least, self.most, BLOCK))

    def mean_rate(self, slot: float, duration: float) -> float:
        """In bit/s, over a run of `duration` seconds."""
        return self.mean_size / slot

    @property
    def mean_size(self) -> float:
        """In bits; 0 if nothing arrives."""
        return (self.least + self.most) / 2


class Poisson(Value, frozen=True, tag="Poisson"):
    """Arrivals that are independent of each other."""

    rate: Amount  # arrivals per second
    size: Amount  # bits: the mean, if they vary
    sizes: Sizes | None = None

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        while True:
            yield _of_one_size(random.poisson(self.rate * slot, BLOCK), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.rate * self.size

    @property
    def mean_size(self) -> float:
        return self.size


class Bernoulli(Value, frozen=True, tag="Bernoulli"):
    """One arrival or none in each slot, whatever the other slots had."""

    probability: Fraction
    size: Amount  # bits: the mean, if they vary
    sizes: Sizes | None = None

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        while True:
            yield _of_one_size(random.binomial(1, self.probability, BLOCK), self.size)

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.probability * self.size / slot

    @property
    def mean_size(self) -> float:
        return self.size


class Periodic(Value, frozen=True, tag="Periodic"):
    """Arrivals at a fixed interval."""

    period: Positive  # s
    size: Amount  # bits: the mean, if they vary
    sizes: Sizes | None = None
    phase: Amount = 0.0  # s: the time of the first

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        for start in count(0, BLOCK):
            slot_starts = (np.arange(start, start + BLOCK + 1) - ROUNDING) * slot
            arrived_before = np.ceil(np.maximum(slot_starts - self.phase, 0) / self.period).astype(np.int64)
            block = _of_one_size(np.diff(arrived_before), self.size)
            times = self.phase + self.period * np.arange(arrived_before[0], arrived_before[-1])
            yield block._replace(instants=_instants(times, start + block.offsets, slot))

    def mean_rate(self, slot: float, duration: float) -> float:
        return self.size / self.period

    @property
    def mean_size(self) -> float:
        return self.size


class OnOff(Value, frozen=True, tag="OnOff"):
    """Poisson arrivals in bursts. Bursts and pauses last a geometric number of slots, one at least."""

    rate: Amount  # arrivals per second, while on
    size: Amount  # bits: the mean, if they vary
    on: Positive  # s: the mean length of a burst
    off: Positive  # s: the mean length of a pause
    sizes: Sizes | None = None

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

    @property
    def mean_size(self) -> float:
        return self.size

    def _duty_cycle(self, slot: float) -> float:
        on = max(self.on, slot)
        off = max(self.off, slot)
        return on / (on + off)


class SizeTrace(Trace, frozen=True, tag="SizeTrace"):
    """One arrival for each row, and none after the last."""

    packed_workloads: bytes = b""  # of each row, as little-endian 32-bit integers; empty if the trace names none

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workloads is not None and self.workloads.shape != self.times.shape:
            raise ValueError("a trace that names workloads needs one for each time")

    def with_workloads(self, workloads: Integers) -> Self:
        return replace(self, packed_workloads=workloads.astype("<i4").tobytes())

    @property
    def workloads(self) -> Integers | None:
        """Each row's place in the device's mix, or ANY_WORKLOAD."""
        return np.frombuffer(self.packed_workloads, "<i4").astype(np.int64) if self.packed_workloads else None

    def blocks(self, random: Generator, slot: float) -> Iterator[ArrivalBlock]:
        slots = np.floor(self.times / slot + ROUNDING).astype(np.int64)
        workloads = self.workloads
        for start in count(0, BLOCK):
            rows = slice(*np.searchsorted(slots, (start, start + BLOCK)))
            yield ArrivalBlock(
                offsets=slots[rows] - start,
                bits=self.values[rows],
                instants=_instants(self.times[rows], slots[rows], slot),
                workloads=None if workloads is None else workloads[rows],
            )

    def mean_rate(self, slot: float, duration: float) -> float:
        within_the_run = self.times < duration - ROUNDING * slot
        return float(self.values[within_the_run].sum()) / duration

    @property
    def mean_size(self) -> float:
        return float(self.values.sum()) / max(int(np.count_nonzero(self.values)), 1)


Arrivals = Uniform | Poisson | Bernoulli | Periodic | OnOff | SizeTrace


def size_distribution(arrivals: Arrivals) -> Sizes | None:
    """None if the model's own blocks have the sizes."""
    return arrivals.sizes if isinstance(arrivals, Poisson | Bernoulli | Periodic | OnOff) else None
