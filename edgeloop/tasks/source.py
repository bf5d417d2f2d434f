"""Turns a device's arrival process into whole tasks."""

from collections.abc import Iterator

import numpy as np

from edgeloop.model.device import Device
from edgeloop.model.streams import BLOCK, Stream, random_stream
from edgeloop.tasks.task import Task


def task_blocks(device: Device, seed: int, slot: float) -> Iterator[list[list[Task]]]:
    """The tasks of each slot, block by block. Sizes are rounded to whole bytes."""
    random = random_stream(seed, device.name, Stream.WORKLOADS)
    names, edges = list(device.mix), np.cumsum(list(device.mix.values()))[:-1]
    for offsets, bits in device.arrival_blocks(seed, slot):
        offsets, sizes = offsets[bits > 0], np.maximum(np.round(bits[bits > 0] / 8), 1).astype(np.int64)
        draws = random.random((len(sizes), 2))
        choices, seeds = np.searchsorted(edges, draws[:, 0]), (draws[:, 1] * 2**52).astype(np.int64)
        block: list[list[Task]] = [[] for _ in range(BLOCK)]
        for offset, size, choice, input_seed in np.column_stack([offsets, sizes, choices, seeds]).tolist():
            block[offset].append(Task(names[choice], size, input_seed))
        yield block
