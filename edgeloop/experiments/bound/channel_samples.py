"""A sample of slots that stands for the long run: each device's channel gain in each."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.stats import qmc

from edgeloop.model.channel import Channel, Constant, Rayleigh
from edgeloop.model.streams import BLOCK
from edgeloop.model.types import Floats
from edgeloop.scenario.loader import Scenario

# More slots lessen the sampling error, and slow every round. It is a prime, so as not to keep step with a trace.
_SLOTS = 4093
_MANY_DEVICES = 2000  # from this many on there are fewer slots, which keeps the sample near 8 million gains or below
_SOBOL_SEED = 0  # fixed, so that a scenario always gets the same bound

# The rough sample trades accuracy for time. It has one slot in eight, or more if its batches would be too small.
_ROUGH_THINNING = 8
_ROUGH_SLOTS_PER_BATCH = 8


class GainSamples(NamedTuple):
    """Gains by [slot, device]."""

    full: Floats
    rough: Floats  # some of the same slots, for when a quick answer will do


def sample_gains(scenario: Scenario, batch_count: int, random: Generator) -> GainSamples:
    """The slots are to be shared out among `batch_count` batches."""
    slot_count = _slot_count(scenario, batch_count)
    # Sobol points cover the unit cube more evenly than random ones. They come in powers of two.
    exponent = (slot_count - 1).bit_length()
    gains = qmc.Sobol(scenario.system.device_count, seed=_SOBOL_SEED).random_base2(exponent)[:slot_count]
    for index, device in enumerate(scenario.devices):
        quantiles = gains[:, index]  # overwritten in place, as the array can be large
        gains[:, index] = _gains_of_channel(device.channel, quantiles, scenario, random)

    enough_for_batches = min(_ROUGH_SLOTS_PER_BATCH * batch_count, slot_count // 2)
    rough_count = max(slot_count // _ROUGH_THINNING, enough_for_batches, batch_count)
    return GainSamples(full=gains, rough=random.permutation(gains)[:rough_count])


def _slot_count(scenario: Scenario, batch_count: int) -> int:
    if all(isinstance(device.channel, Constant) for device in scenario.devices):
        return batch_count  # all slots are alike
    count = _SLOTS // (1 + scenario.system.device_count // _MANY_DEVICES)
    if scenario.slots <= count:
        count -= count % scenario.slots  # a short run is repeated whole, so that each of its slots counts equally
    return count


def _gains_of_channel(channel: Channel, quantiles: Floats, scenario: Scenario, random: Generator) -> Floats:
    """Fading is taken at the `quantiles`. Any other channel is followed through the run, thinned or repeated to fit."""
    if isinstance(channel, Rayleigh):
        return -channel.mean_gain * np.log1p(-quantiles)  # the gain is exponential, and this inverts its distribution
    slot_count = len(quantiles)
    distinct_count = min(slot_count, scenario.slots)
    spacing = scenario.slot * (scenario.slots / distinct_count)  # seconds
    blocks = islice(channel.blocks(random, spacing), distinct_count // BLOCK + 1)
    distinct = np.concatenate(list(blocks))[:distinct_count]
    return np.resize(distinct, slot_count)
