"""Turns a device's arrival process into whole tasks."""

from collections.abc import Iterator

import numpy as np

from edgeloop.model.device import Device
from edgeloop.model.streams import BLOCK, Stream, random_stream
from edgeloop.model.types import Integers
from edgeloop.tasks.task import Task

_SEED_LIMIT = 2**52  # a double holds each whole number up to here, so a seed survives any table


class TaskBlock:
    """Makes a slot's tasks only when they are asked for, so that skipping ahead costs little."""

    def __init__(
        self, workloads: list[str], offsets: Integers, choices: Integers, sizes: Integers, seeds: Integers
    ) -> None:
        """For each task: its slot within the block, its place in `workloads`, its bytes and its input's seed."""
        self._workloads = workloads
        self._tasks = np.column_stack([choices, sizes, seeds])
        self._first_of_slot = np.searchsorted(offsets, np.arange(BLOCK + 1)).tolist()

    def __getitem__(self, offset: int) -> list[Task]:
        first = self._first_of_slot[offset]
        end = self._first_of_slot[offset + 1]
        if first == end:
            return []
        rows = self._tasks[first:end].tolist()
        return [Task(workload=self._workloads[choice], size=size, seed=seed) for choice, size, seed in rows]


def task_blocks(device: Device, seed: int, slot: float) -> Iterator[TaskBlock]:
    """The tasks of each slot, block by block. Sizes are rounded to whole bytes."""
    random = random_stream(seed, device.name, Stream.WORKLOADS)
    workloads = list(device.mix)
    mix_boundaries = np.cumsum(list(device.mix.values()))[:-1]
    for block in device.arrival_blocks(seed, slot):
        has_work = block.bits > 0
        sizes = np.maximum(np.round(block.bits[has_work] / 8), 1)
        workload_draws, seed_draws = random.random((len(sizes), 2)).T
        yield TaskBlock(
            workloads=workloads,
            offsets=block.offsets[has_work],
            choices=np.searchsorted(mix_boundaries, workload_draws),
            sizes=sizes.astype(np.int64),
            seeds=(seed_draws * _SEED_LIMIT).astype(np.int64),
        )
