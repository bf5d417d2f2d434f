"""A sample of slots that stands for the long run: in each, every device's gain to each access point near it."""

from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.stats import qmc

from edgeloop.experiments.bound.reach import link_count
from edgeloop.model.channel import Channel, Constant, Rayleigh, Rician, fading
from edgeloop.model.coverage import Coverage, k_factor_of
from edgeloop.model.network import Network
from edgeloop.model.streams import BLOCK
from edgeloop.model.types import Floats, Integers
from edgeloop.scenario.loader import Scenario

# More slots lessen the sampling error, and slow every round. It is a prime, so as not to keep step with a trace.
_SLOTS = 4093
_MANY_LINKS = 2000  # from this many on there are fewer slots, which keeps the sample near 8 million gains or below
_SEED = 0  # fixed, so that a scenario always gets the same bound
_RICIAN_DRAWS = 2**20  # in order, they stand for its quantiles, with an error near 0.1%
_CACHED_K_FACTORS = 4  # the draws for each take 8 MB, and the devices of a group come one after another

# The rough sample trades accuracy for time. It has one slot in eight, or more if its batches would be too small.
_ROUGH_THINNING = 8
_ROUGH_SLOTS_PER_BATCH = 8

_Indices = NDArray[np.int32]


class SampledLinks(NamedTuple):
    """By [slot, link]. In each slot, the links are in the order of their access points."""

    access_point: _Indices  # NONE for a link that is not in use
    device: _Indices
    gain: Floats

    def of_slots(self, slots: Integers) -> "SampledLinks":
        return SampledLinks._make(array[slots] for array in self)


class GainSamples(NamedTuple):
    """Two samples of the links."""

    full: SampledLinks
    rough: SampledLinks  # some of the same slots, for when a quick answer will do


def sample_gains(scenario: Scenario, batch_count: int, random: Generator) -> GainSamples:
    """The slots are to be shared out among `batch_count` batches."""
    slot_count = _slot_count(scenario, batch_count)
    # Sobol points cover the unit cube more evenly than random ones. They come in powers of two.
    exponent = (slot_count - 1).bit_length()
    quantiles = qmc.Sobol(link_count(scenario), seed=_SEED).random_base2(exponent)[:slot_count]
    if scenario.network is None:
        full = _on_one_band(scenario, quantiles, random)
    else:
        full = _in_a_network(scenario, scenario.network, quantiles)

    enough_for_batches = min(_ROUGH_SLOTS_PER_BATCH * batch_count, slot_count // 2)
    rough_count = max(slot_count // _ROUGH_THINNING, enough_for_batches, batch_count)
    return GainSamples(full=full, rough=full.of_slots(random.permutation(slot_count)[:rough_count]))


def _slot_count(scenario: Scenario, batch_count: int) -> int:
    placements = scenario.network.placements if scenario.network else ()
    has_own_channels = not any(placement.path_loss or placement.traces for placement in placements)
    if has_own_channels and all(isinstance(device.channel, Constant) for device in scenario.devices):
        return batch_count  # all slots are alike
    count = _SLOTS // (1 + link_count(scenario) // _MANY_LINKS)
    if scenario.slots <= count:
        count -= count % scenario.slots  # a short run is repeated whole, so that each of its slots counts equally
    return count


def _thinned_run(scenario: Scenario, slot_count: int) -> tuple[int, float]:
    """How many moments of the run a sample of that many slots has, and the seconds between them."""
    distinct_count = min(slot_count, scenario.slots)
    return distinct_count, scenario.slot * (scenario.slots / distinct_count)


def _on_one_band(scenario: Scenario, quantiles: Floats, random: Generator) -> SampledLinks:
    gains = quantiles  # overwritten in place, as the array can be large
    for index, device in enumerate(scenario.devices):
        gains[:, index] = _gains_of_channel(device.channel, quantiles[:, index], scenario, random)
    devices = np.tile(np.arange(len(scenario.devices), dtype=np.int32), (len(gains), 1))
    return SampledLinks(access_point=np.zeros(gains.shape, np.int32), device=devices, gain=gains)


def _gains_of_channel(channel: Channel, quantiles: Floats, scenario: Scenario, random: Generator) -> Floats:
    """Fading is taken at the `quantiles`. Any other channel is followed through the run, thinned or repeated to fit."""
    if isinstance(channel, Rayleigh | Rician):
        return channel.mean_gain * _fading_at(quantiles, k_factor_of(channel))
    distinct_count, spacing = _thinned_run(scenario, len(quantiles))
    blocks = islice(channel.blocks(random, spacing), distinct_count // BLOCK + 1)
    distinct = np.concatenate(list(blocks))[:distinct_count]
    return np.resize(distinct, len(quantiles))


def _in_a_network(scenario: Scenario, network: Network, quantiles: Floats) -> SampledLinks:
    """Places, movement and shadows are those of the scenario's own seed. Fading is taken at the `quantiles`."""
    slot_count = len(quantiles)
    distinct_count, spacing = _thinned_run(scenario, slot_count)
    coverage = Coverage(network, scenario.devices, scenario.run.seed, spacing)
    shape = (slot_count, *coverage.near[:, 0].shape)  # by [slot, device, column]
    near = np.empty(shape, np.int32)
    gains = np.empty(shape)
    for moment in range(distinct_count):
        offset = coverage.load(moment)
        near[moment::distinct_count] = coverage.near[:, offset]
        gains[moment::distinct_count] = coverage.mean_gains[:, offset]
    for index, (device, placement) in enumerate(zip(scenario.devices, network.placements, strict=True)):
        k_factor = k_factor_of(device.channel, placement)
        gains[:, index] *= _fading_at(quantiles.reshape(shape)[:, index], k_factor)

    access_points = near.reshape(slot_count, -1)
    order = np.argsort(access_points, axis=1, kind="stable")
    return SampledLinks(
        access_point=np.take_along_axis(access_points, order, axis=1),
        device=(order // near.shape[2]).astype(np.int32),
        gain=np.take_along_axis(gains.reshape(slot_count, -1), order, axis=1),
    )


def _fading_at(quantiles: Floats, k_factor: float) -> Floats:
    """The factors on a mean gain."""
    if k_factor == 0:
        return -np.log1p(-quantiles)  # the factor is exponential, and this inverts its distribution
    return _sorted_fading(k_factor)[(quantiles * _RICIAN_DRAWS).astype(np.int64)]


@lru_cache(maxsize=_CACHED_K_FACTORS)
def _sorted_fading(k_factor: float) -> Floats:
    return np.sort(fading(np.random.default_rng(_SEED), k_factor, _RICIAN_DRAWS))
