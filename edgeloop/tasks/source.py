"""Turns a device's arrival process into whole tasks."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from edgeloop import limits
from edgeloop.model.arrivals import ANY_WORKLOAD, rows_of
from edgeloop.model.device import Device
from edgeloop.model.streams import ROUNDING, Stream, random_stream
from edgeloop.model.types import Floats, Integers
from edgeloop.tasks.task import Task
from edgeloop.units import BITS_PER_BYTE

_SEED_LIMIT = 2**52  # a double holds each whole number up to here, so a seed survives any table
LATEST_INSTANT = 1 - 2 * ROUNDING  # of a slot: in a trace, a later one would belong to the next slot


@dataclass(frozen=True, slots=True)
class TaskBlock:
    """The tasks of one block of slots, in the order of their arrival."""

    workloads: list[str]
    offsets: Integers  # each one's slot within the block
    instants: Floats  # how far into that slot it arrives, from 0 to 1
    choices: Integers  # its place in `workloads`
    sizes: Integers  # bytes
    seeds: Integers  # of its input
    cycles: Floats | None  # its own, or NaN. None if no task has any
    deadlines: Floats | None  # s, likewise

    def __getitem__(self, offset: int) -> list[Task]:
        """One slot's tasks. They are made only when they are asked for, so that skipping ahead costs little."""
        first, end = self.offsets.searchsorted((offset, offset + 1)).tolist()
        return [
            Task(
                workload=self.workloads[self.choices[index]],
                size=int(self.sizes[index]),
                seed=int(self.seeds[index]),
                arrival_instant=float(self.instants[index]),
                cycles=_own_value(self.cycles, index),
                deadline=_own_value(self.deadlines, index),
            )
            for index in range(first, end)
        ]


def task_blocks(device: Device, seed: int, slot: float, slotted: bool = False) -> Iterator[TaskBlock]:
    """Sizes are rounded to whole bytes, and a distribution's tail is cut at the largest size that a task may have.

    If time is `slotted`, each task arrives as its slot starts.
    """
    random = random_stream(seed, device.name, Stream.WORKLOADS)
    random_for_instants = random_stream(seed, device.name, Stream.INSTANTS)
    workloads = list(device.mix)
    mix_boundaries = np.cumsum(list(device.mix.values()))[:-1]
    for block in device.arrival_blocks(seed, slot):
        has_work = block.bits > 0
        offsets = block.offsets[has_work]
        sizes = np.minimum(np.maximum(np.rint(block.bits[has_work] / BITS_PER_BYTE), 1), limits.TASK_BYTES)
        workload_draws, seed_draws = random.random((len(sizes), 2)).T
        choices = mix_boundaries.searchsorted(workload_draws)
        if block.workloads is not None:
            named = block.workloads[has_work]
            choices = np.where(named == ANY_WORKLOAD, choices, named)
        if slotted:
            instants = np.zeros(len(offsets))
        elif block.instants is None:
            instants = _random_instants(random_for_instants, offsets)
        else:
            instants = np.minimum(block.instants[has_work], LATEST_INSTANT)
        yield TaskBlock(
            workloads=workloads,
            offsets=offsets,
            instants=instants,
            choices=choices,
            sizes=sizes.astype(np.int64),
            seeds=(seed_draws * _SEED_LIMIT).astype(np.int64),
            cycles=rows_of(block.cycles, has_work),
            deadlines=rows_of(block.deadlines, has_work),
        )


def _own_value(column: Floats | None, index: int) -> float | None:
    return None if column is None or math.isnan(column[index]) else float(column[index])


def _random_instants(random: Generator, offsets: Integers) -> Floats:
    """Given their number, the arrivals of a Poisson process are uniform over the slot."""
    instants: Floats = np.sort(offsets + LATEST_INSTANT * random.random(len(offsets))) - offsets
    return instants
