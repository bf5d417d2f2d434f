"""Random streams, and the traces that can stand in for them.

Channels and arrivals are drawn in blocks of slots, in order, so every mode meets the same values.
"""

from collections.abc import Iterator
from enum import IntEnum
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.random import Generator

from edgeloop.model.types import LARGEST, Floats, Value

BLOCK = 256  # slots. It decides what a seed draws, so it can never change
ROUNDING = 1e-6  # of a slot: a time this close before a slot's start belongs to that slot

Item = TypeVar("Item", covariant=True)


class Stream(IntEnum):
    """What a device draws random numbers for. Each has a stream of its own."""

    CHANNEL = 0
    ARRIVALS = 1
    WORKLOADS = 2
    SIZES = 3
    INSTANTS = 4  # of whole tasks, within their slots
    PHASE = 5
    POLICY = 6  # of a policy that chooses at random, which belongs to no device
    POSITION = 7  # of a device or a site that is scattered at random
    MOVEMENT = 8
    SHADOWING = 9  # of an access point


def random_stream(seed: int, device: str, stream: Stream) -> Generator:
    """It depends on the seed and the device's name alone: adding a device disturbs no other."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(stream, *device.encode())))


class Trace(Value, frozen=True):
    """Values at ascending times in seconds, both as little-endian doubles."""

    packed_times: bytes
    packed_values: bytes

    def __post_init__(self) -> None:
        in_range = all(((array >= 0) & (array <= LARGEST)).all() for array in (self.times, self.values))
        if self.times.shape != self.values.shape or not in_range:
            raise ValueError("a trace needs one finite, non-negative value for each time")

    @classmethod
    def of(cls, times: Floats, values: Floats) -> Self:
        return cls(packed_times=times.astype("<f8").tobytes(), packed_values=values.astype("<f8").tobytes())

    @property
    def times(self) -> Floats:
        return np.frombuffer(self.packed_times, "<f8")

    @property
    def values(self) -> Floats:
        return np.frombuffer(self.packed_values, "<f8")


class _Block(Protocol[Item]):
    def __getitem__(self, offset: int, /) -> Item: ...


class Cursor(Generic[Item]):
    """Reads blocks slot by slot. It can skip ahead, and goes back no further than its block's start."""

    def __init__(self, blocks: Iterator[_Block[Item]]) -> None:
        self._blocks = blocks
        self._start = 0
        self._block = next(blocks)

    def at(self, slot: int) -> Item:
        while slot >= self._start + BLOCK:
            self._block = next(self._blocks)
            self._start += BLOCK
        return self._block[max(slot - self._start, 0)]
