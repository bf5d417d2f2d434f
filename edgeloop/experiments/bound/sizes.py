"""A few task sizes that stand for all of a device's, and never make its load look dearer than it is.

At given prices a task costs the lesser of two linear functions of its size: that of running it on the device, and that
of offloading it. The lesser is concave, so spreading each size onto one below it and one above it, with the same mean,
can only lower the total (the Edmundson-Madansky bound). Taking the mean size would raise it.

The same holds in two dimensions, for tasks with cycles of their own. Each is spread onto the four corners of its cell.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from edgeloop.model.arrivals import SizeTrace, Uniform, size_distribution
from edgeloop.model.device import Device
from edgeloop.model.sizes import Sizes
from edgeloop.model.streams import ROUNDING
from edgeloop.model.task_costs import WorkloadCost, cycles_at_server
from edgeloop.model.types import Flags, Floats, Integers

_SAMPLE_LENGTH = 4096  # equally likely sizes that stand for a distribution
_DRAWS_PER_SIZE = 256  # each is the mean of this many sorted draws; a million in all leave an error near 0.1%
_SEED = 0  # fixed, so that a scenario always gets the same bound
_INTERVALS = 16  # between the sizes that are kept. The floor's loss falls with the square of this
_GRID_INTERVALS = 8  # likewise, where cycles are spread too. The kinds of work then grow with the square of this


class TaskSizes(NamedTuple):
    """How often one device's tasks of each size arrive."""

    bits: Floats
    rates: Floats  # tasks per second


class TracedTasks(NamedTuple):
    """How often one device's tasks of each size and each number of cycles arrive."""

    bits: Floats
    cycles: Floats
    server_cycles: Floats
    rates: Floats  # tasks per second


class _Side(NamedTuple):
    """For each value of a sample: one of the two kept values next to it, and the part of it that goes there."""

    places: Integers
    parts: Floats


def task_sizes(device: Device, slot: float, slots: int) -> TaskSizes:
    """For a device at which some work arrives, in a run of so many slots."""
    sample = np.sort(_sample(device, slot, slots))
    task_rate = device.mean_rate(slot, slots) / sample.mean()
    kept, (below, above) = _spread(_in_whole_bytes(sample), _INTERVALS)
    counts = np.bincount(below.places, below.parts, len(kept)) + np.bincount(above.places, above.parts, len(kept))
    return TaskSizes(bits=kept, rates=task_rate * counts / len(sample))


def traced_tasks(device: Device, cost: WorkloadCost, slot: float, slots: int) -> TracedTasks:
    """Likewise, where the arrivals are a trace whose every row has its own cycles."""
    trace = device.arrivals
    assert isinstance(trace, SizeTrace) and trace.cycles is not None
    rows = _tasks_of_the_run(trace, device, slot, slots)
    bits = _in_whole_bytes(trace.values[rows])
    kept_bits, sides_in_bits = _spread(bits, _GRID_INTERVALS)
    kept_cycles, sides_in_cycles = _spread(trace.cycles[rows], _GRID_INTERVALS)

    # The server's cycles need not be linear in the two, so a corner takes the least ratio of any task that it has.
    ratios = cycles_at_server(cost.device, cost.server, bits, np.ones(len(bits)))
    counts = np.zeros((len(kept_bits), len(kept_cycles)))
    least_ratios = np.full(counts.shape, np.inf)
    for in_bits, in_cycles in product(sides_in_bits, sides_in_cycles):
        corners = (in_bits.places, in_cycles.places)
        np.add.at(counts, corners, in_bits.parts * in_cycles.parts)
        np.minimum.at(least_ratios, corners, ratios)

    bit_places, cycle_places = used = counts.nonzero()
    return TracedTasks(
        bits=kept_bits[bit_places],
        cycles=kept_cycles[cycle_places],
        server_cycles=kept_cycles[cycle_places] * least_ratios[used],
        rates=counts[used] / (slots * slot),
    )


def _in_whole_bytes(bits: Floats) -> Floats:
    return 8 * np.maximum(np.round(bits / 8), 1)


def _spread(sample: Floats, intervals: int) -> tuple[Floats, tuple[_Side, _Side]]:
    """The values that are kept, and how each of the sample goes to the one below it and the one above it."""
    # Equal steps in the number of tasks, and also in their total, most of which may be in a long tail.
    ascending = np.sort(sample)
    levels = np.linspace(0, 1, intervals + 1)
    by_count = np.quantile(ascending, levels, method="inverted_cdf")
    totals = np.cumsum(ascending)
    by_total = ascending[np.searchsorted(totals, levels * totals[-1])]
    kept = np.union1d(by_count, by_total)

    place = np.interp(sample, kept, np.arange(len(kept)))  # 2.25 gives 3/4 of a task to kept[2], and 1/4 to kept[3]
    below = np.floor(place).astype(int)
    above = np.ceil(place).astype(int)
    return kept, (_Side(places=below, parts=1 - (place - below)), _Side(places=above, parts=place - below))


def _tasks_of_the_run(trace: SizeTrace, device: Device, slot: float, slots: int) -> Flags:
    """Which rows bring one."""
    duration = min(device.arrival_slots or slots, slots) * slot
    return (trace.times < duration - ROUNDING * slot) & (trace.values > 0)


def _sample(device: Device, slot: float, slots: int) -> Floats:
    """Sizes in bits, each as likely as another."""
    arrivals = device.arrivals
    if isinstance(arrivals, SizeTrace):
        return arrivals.values[_tasks_of_the_run(arrivals, device, slot, slots)]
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
