"""What each device hears of the access points near it, by blocks of slots."""

import math
from collections.abc import Iterator, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from edgeloop.decibels import from_db
from edgeloop.model.channel import Channel, GainTrace, Rayleigh, Rician, fading, path_gain
from edgeloop.model.device import Device
from edgeloop.model.network import NEAR_ACCESS_POINTS, Network, PathLoss, Placement
from edgeloop.model.shadowing import shadow_field
from edgeloop.model.streams import BLOCK, Stream, random_stream
from edgeloop.model.types import NONE, Floats, Integers

_LEAST_DISTANCE = 1e-3  # m: a device may pass right over an access point


class Heard(NamedTuple):
    """One device's block, by [offset, column]. What does not change may have one row."""

    near: Integers  # indices of access points
    mean_gains: Floats  # without fast fading
    positions: Floats


class Coverage:
    """Its arrays are by [device, offset, column], and hold the block that `load` was last asked for.

    A column that a device does not use has the access point NONE, and no gain.
    """

    def __init__(self, network: Network, devices: Sequence[Device], seed: int, slot: float) -> None:
        self._access_points = network.access_points
        self._seed = seed
        self._slot = slot
        self._columns = min(len(network.access_points), NEAR_ACCESS_POINTS)
        shape = (len(devices), BLOCK, self._columns)
        self.near = np.full(shape, NONE, np.int32)
        self.mean_gains = np.zeros(shape)
        self.gains = np.zeros(shape)
        self.positions = np.full((len(devices), BLOCK, 2), np.nan)

        if any(placement.path_loss for placement in network.placements):
            self._sites = np.array([site.position for site in network.access_points])
            self._tree = KDTree(self._sites)
            self._shadow_keys = np.array(
                [random_stream(seed, site.name, Stream.SHADOWING).integers(2**63) for site in network.access_points],
                np.uint64,
            )
        self._blocks = [
            self._heard_by(index, device, placement)
            for index, (device, placement) in enumerate(zip(devices, network.placements, strict=True))
        ]
        self._k_factors = list(map(k_factor_of, (device.channel for device in devices), network.placements))
        self._fading_streams = [random_stream(seed, device.name, Stream.CHANNEL) for device in devices]
        self._end = 0  # of the slots that have been drawn

    def load(self, slot: int) -> int:
        """Returns the slot's offset. It can skip ahead, and goes back no further than its block's start."""
        while slot >= self._end:
            for index in range(len(self._blocks)):
                self._draw(index)
            self._end += BLOCK
        return max(slot - (self._end - BLOCK), 0)

    def _draw(self, index: int) -> None:
        heard = next(self._blocks[index])
        used = heard.near.shape[1]
        self.near[index, :, :used] = heard.near
        self.mean_gains[index, :, :used] = heard.mean_gains
        self.positions[index] = heard.positions
        factors = fading(self._fading_streams[index], self._k_factors[index], (BLOCK, used))
        self.gains[index, :, :used] = heard.mean_gains * factors

    def _heard_by(self, index: int, device: Device, placement: Placement) -> Iterator[Heard]:
        tracks: Iterator[Floats] = repeat(np.full((1, 2), np.nan))
        if placement.movement is not None:
            tracks = placement.movement.blocks(random_stream(self._seed, device.name, Stream.MOVEMENT), self._slot)
            if not placement.movement.moves:
                tracks = repeat(next(tracks)[:1])

        if placement.path_loss is not None:
            assert placement.movement is not None
            if not placement.movement.moves:
                return repeat(self._by_distance(placement, placement.path_loss, next(tracks)))
            return (self._by_distance(placement, placement.path_loss, points) for points in tracks)
        if placement.traces is not None:
            return self._by_traces(device, placement.traces, tracks)

        near = np.array([[placement.access_point]])
        if placement.access_point == NONE:  # all are alike, so the devices are spread over them
            near = (index + np.arange(self._columns)[np.newaxis]) % len(self._access_points)
        gains = device.gain_blocks(self._seed, self._slot)
        if isinstance(device.channel, Rayleigh | Rician):
            gains = repeat(np.array([device.channel.mean_gain]))
        return (
            Heard(near=near, mean_gains=block[:, np.newaxis], positions=points)
            for block, points in zip(gains, tracks, strict=True)
        )

    def _by_distance(self, placement: Placement, model: PathLoss, points: Floats) -> Heard:
        if placement.access_point == NONE:
            _, near = self._tree.query(points, k=range(1, self._columns + 1))
        else:
            near = np.full((len(points), 1), placement.access_point)
        distances = np.linalg.norm(self._sites[near] - points[:, np.newaxis], axis=2)
        gains = path_gain(model.gain_at_1m, np.maximum(distances, _LEAST_DISTANCE), model.exponent)
        if model.shadowing > 0:
            shadows = model.shadowing * shadow_field(self._shadow_keys[near], points, model.shadowing_distance)
            gains = np.minimum(gains * from_db(shadows), 1.0)
        return Heard(near=near, mean_gains=gains, positions=points)

    def _by_traces(self, device: Device, traces: dict[int, GainTrace], tracks: Iterator[Floats]) -> Iterator[Heard]:
        """The strongest in each slot are the near ones."""
        sites = np.array(list(traces))
        random = random_stream(self._seed, device.name, Stream.CHANNEL)
        for points, *blocks in zip(
            tracks, *(trace.blocks(random, self._slot) for trace in traces.values()), strict=True
        ):
            gains = np.column_stack(blocks)
            strongest = np.argsort(-gains, axis=1, kind="stable")[:, : self._columns]
            yield Heard(near=sites[strongest], mean_gains=np.take_along_axis(gains, strongest, 1), positions=points)


def k_factor_of(channel: Channel, placement: Placement | None = None) -> float:
    """Of a device's fading: 0 for Rayleigh's, and infinite for none."""
    if placement is not None and placement.path_loss is not None:
        return placement.path_loss.k_factor
    if isinstance(channel, Rician):
        return channel.k_factor
    return 0.0 if isinstance(channel, Rayleigh) else math.inf
