"""Turns a device's arrival process into whole tasks."""

from collections.abc import Iterator

import numpy as np

from edgeloop.model.device import Device
from edgeloop.model.streams import BLOCK, Stream, random_stream
from edgeloop.model.types import Integers
from edgeloop.tasks.task import Task


class TaskBlock:
    """Makes a slot's tasks only when they are asked for, so that skipping ahead costs little."""

    def __init__(self, names: list[str], offsets: Integers, rows: Integers) -> None:
        self._names = names
        self._rows = rows
        self._starts = np.searchsorted(offsets, np.arange(BLOCK + 1)).tolist()

    def __getitem__(self, offset: int) -> list[Task]:
        first, end = self._starts[offset : offset + 2]
        rows = self._rows[first:end].tolist() if first < end else ()
        return [Task(self._names[choice], size, seed) for choice, size, seed in rows]


def task_blocks(device: Device, seed: int, slot: float) -> Iterator[TaskBlock]:
    """The tasks of each slot, block by block. Sizes are rounded to whole bytes."""
    random = random_stream(seed, device.name, Stream.WORKLOADS)
    names = list(device.mix)
    edges = np.cumsum(list(device.mix.values()))[:-1]
    for offsets, bits in device.arrival_blocks(seed, slot):
        sizes = np.maximum(np.round(bits[bits > 0] / 8), 1)
        draws = random.random((len(sizes), 2))
        rows = np.column_stack([np.searchsorted(edges, draws[:, 0]), sizes, draws[:, 1] * 2**52]).astype(np.int64)
        yield TaskBlock(names, offsets[bits > 0], rows)
