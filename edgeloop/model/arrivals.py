"""Arriving work A. Each model yields the arrivals of one block of slots after another, without end."""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple, Self, TypeVar

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator
from numpy.typing import NDArray

from edgeloop import limits
from edgeloop.model.sizes import Sizes
from edgeloop.model.streams import BLOCK, ROUNDING, Trace
from edgeloop.model.types import LARGEST, Amount, Flags, Floats, Fraction, Integers, Positive, Value

ANY_WORKLOAD = -1  # in place of a task's own: it is drawn from the device's mix

_EVERY_SLOT = np.arange(BLOCK)

_Number = TypeVar("_Number", bound=np.generic)


class ArrivalBlock(NamedTuple):
    """The arrivals in one block of slots, in order."""

    offsets: Integers  # each one's slot, counted from the block's start
    bits: Floats
    instants: Floats | None = None  # how far into its slot each comes, from 0 to 1. None if that is random
    workloads: Integers | None = None  # each one's place in the device's mix. None if all are drawn
    cycles: Floats | None = None  # each one's own, or NaN. None if all are as their workloads say
    deadlines: Floats | None = None  # s, likewise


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
            instants=rows_of(block.instants, kept),
            workloads=rows_of(block.workloads, kept),
            cycles=rows_of(block.cycles, kept),
            deadlines=rows_of(block.deadlines, kept),
        )


def rows_of(column: NDArray[_Number] | None, rows: slice | Flags) -> NDArray[_Number] | None:
    """Those rows of a column that may be absent."""
    return None if column is None else column[rows]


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
    packed_cycles: bytes = b""  # of each row, as little-endian doubles; empty if the trace has none
    packed_deadlines: bytes = b""  # likewise

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.workloads is not None and self.workloads.shape != self.times.shape:
            raise ValueError("a trace that names workloads needs one for each time")
        self._require_column("cycles", self.cycles, least=0.0, most=LARGEST)
        self._require_column("deadlines", self.deadlines, least=limits.SHORTEST_DEADLINE, most=limits.LONGEST_DEADLINE)

    def _require_column(self, name: str, column: Floats | None, least: float, most: float) -> None:
        if column is not None and (column.shape != self.times.shape or ((column < least) | (column > most)).any()):
            raise ValueError(f"a trace with {name} needs a value for each time: from {least:g} to {most:g}, or NaN")

    def with_workloads(self, workloads: Integers) -> Self:
        return replace(self, packed_workloads=workloads.astype("<i4").tobytes())

    def with_cycles(self, cycles: Floats) -> Self:
        return replace(self, packed_cycles=cycles.astype("<f8").tobytes())

    def with_deadlines(self, deadlines: Floats) -> Self:
        return replace(self, packed_deadlines=deadlines.astype("<f8").tobytes())

    @property
    def cycles(self) -> Floats | None:
        """All the cycles of each row's task on its device, or NaN for what its workload says."""
        return np.frombuffer(self.packed_cycles, "<f8") if self.packed_cycles else None

    @property
    def deadlines(self) -> Floats | None:
        """Each row's deadline in seconds, or NaN for what its workload or its group says."""
        return np.frombuffer(self.packed_deadlines, "<f8") if self.packed_deadlines else None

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
                workloads=rows_of(workloads, rows),
                cycles=rows_of(self.cycles, rows),
                deadlines=rows_of(self.deadlines, rows),
            )

    def mean_rate(self, slot: float, duration: float) -> float:
        within_the_run = self.times < duration - ROUNDING * slot
        return float(self.values[within_the_run].sum()) / duration

    @property
    def mean_size(self) -> float:
        return float(self.values.sum()) / max(int(np.count_nonzero(self.values)), 1)


Arrivals = Uniform | Poisson | Bernoulli | Periodic | OnOff | SizeTrace


def has_own_cycles(arrivals: Arrivals) -> bool:
    return isinstance(arrivals, SizeTrace) and arrivals.cycles is not None


def has_own_deadlines(arrivals: Arrivals) -> bool:
    return isinstance(arrivals, SizeTrace) and arrivals.deadlines is not None


def own_deadlines(arrivals: Arrivals) -> Floats:
    """In seconds, of the tasks to which a trace gives one."""
    if not isinstance(arrivals, SizeTrace) or arrivals.deadlines is None:
        return np.empty(0)
    return arrivals.deadlines[(arrivals.values > 0) & ~np.isnan(arrivals.deadlines)]


def size_distribution(arrivals: Arrivals) -> Sizes | None:
    """None if the model's own blocks have the sizes."""
    return arrivals.sizes if isinstance(arrivals, Poisson | Bernoulli | Periodic | OnOff) else None
