"""A few task sizes that stand for all of a device's, and never make its load look dearer than it is.

At given prices a task costs the lesser of two linear functions of its size: that of running it on the device, and that
of offloading it. The lesser is concave, so spreading each size onto one below it and one above it, with the same mean,
can only lower the total (the Edmundson-Madansky bound). Taking the mean size would raise it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from edgeloop.model.arrivals import Arrivals, SizeTrace, Uniform, size_distribution
from edgeloop.model.device import Device
from edgeloop.model.sizes import Sizes
from edgeloop.model.streams import ROUNDING
from edgeloop.model.types import Floats

_SAMPLE_LENGTH = 4096  # equally likely sizes that stand for a distribution
_DRAWS_PER_SIZE = 256  # each is the mean of this many sorted draws; a million in all leave an error near 0.1%
_SEED = 0  # fixed, so that a scenario always gets the same bound
_INTERVALS = 16  # between the sizes that are kept. The floor's loss falls with the square of this


class TaskSizes(NamedTuple):
    """How often one device's tasks of each size arrive."""

    bits: Floats
    rates: Floats  # tasks per second


def task_sizes(device: Device, slot: float, slots: int) -> TaskSizes:
    """For a device at which some work arrives, in a run of so many slots."""
    arrival_slots = min(device.arrival_slots or slots, slots)
    sample = np.sort(_sample(device.arrivals, slot, duration=arrival_slots * slot))
    task_rate = device.mean_rate(slot, slots) / sample.mean()
    sample = 8 * np.maximum(np.round(sample / 8), 1)  # a task is whole bytes

    # Equal steps in the number of tasks, and also in their bits, most of which may be in a long tail.
    levels = np.linspace(0, 1, _INTERVALS + 1)
    by_count = np.quantile(sample, levels, method="inverted_cdf")
    total_bits = np.cumsum(sample)
    by_bits = sample[np.searchsorted(total_bits, levels * total_bits[-1])]
    kept = np.union1d(by_count, by_bits)

    place = np.interp(sample, kept, np.arange(len(kept)))  # 2.25 gives 3/4 of a task to kept[2], and 1/4 to kept[3]
    below = np.floor(place).astype(int)
    above = np.ceil(place).astype(int)
    counts = np.bincount(below, 1 - (place - below), len(kept)) + np.bincount(above, place - below, len(kept))
    return TaskSizes(bits=kept, rates=task_rate * counts / len(sample))


def _sample(arrivals: Arrivals, slot: float, duration: float) -> Floats:
    """Sizes in bits, each as likely as another."""
    if isinstance(arrivals, SizeTrace):
        within_the_run = arrivals.times < duration - ROUNDING * slot
        return arrivals.values[within_the_run & (arrivals.values > 0)]
    if isinstance(arrivals, Uniform):
        return np.linspace(arrivals.least, arrivals.most, _SAMPLE_LENGTH)
    distribution = size_distribution(arrivals)
    if distribution is None:
        return np.array([arrivals.size])
    return arrivals.size * _factors(distribution)


@cache
def _factors(distribution: Sizes) -> Floats:
    draws = np.sort(distribution.factors(np.random.default_rng(_SEED), _SAMPLE_LENGTH * _DRAWS_PER_SIZE))
    factors: Floats = draws.reshape(_SAMPLE_LENGTH, _DRAWS_PER_SIZE).mean(axis=1) / draws.mean()
    return factors
