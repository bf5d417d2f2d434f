"""Turns an Observation into an agent's features, and its action into a feasible Decision."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from edgeloop.errors import InputError
from edgeloop.gym.path_spaces import ChosenPaths, PathSpaces, has_choice_of_paths, snr_per_gain, view_of
from edgeloop.model.system import System
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.solver.scheduling import share_out_cycles

Vector = NDArray[np.float32]

_FEATURES_PER_DEVICE = 3  # Q, T and the signal-to-noise ratio
_ACTIONS_PER_DEVICE = 3  # the clock, the transmit power and the claim on the band
_LARGEST_FEATURE = 30.0  # ln(1e13), which no real queue or signal reaches


def cpu_slot_bits(system: System) -> Floats:
    """The bits that each device's CPU can do in a slot: a unit of work that fits any scenario."""
    bits: Floats = system.max_frequency * system.device_cores * system.slot / system.cycles_per_bit
    return bits


def feature_space(count: int) -> "Box[np.float32]":
    return Box(0.0, _LARGEST_FEATURE, (count,), np.float32)


def squashed(values: Floats) -> Vector:
    """ln(1 + x), as features."""
    return np.asarray(np.minimum(np.log1p(values), _LARGEST_FEATURE), np.float32)


class Spaces:
    """The observation space and the action space. Both are flat, and hold one block of values after another."""

    def __init__(self, system: System) -> None:
        self.paths = PathSpaces(system) if has_choice_of_paths(system) else None
        feature_count = _FEATURES_PER_DEVICE * system.device_count
        action_count = _ACTIONS_PER_DEVICE * system.device_count + system.server_count
        if self.paths is not None:
            feature_count += self.paths.feature_count
            action_count += self.paths.score_count
        self.observation = feature_space(feature_count)
        self.action = Box(-1.0, 1.0, (action_count,), np.float32)
        self.cpu_slot = cpu_slot_bits(system)
        self._system = system
        self._min_tx_power = system.tables.links["min_power"]

    def features(self, observation: Observation) -> Vector:
        """ln(1 + x) of Q and of T in CPU slots, of the signal-to-noise ratio at full power, and of any paths."""
        observed = observation.arrays(self._system)
        access_point = 0 if self.paths is None else view_of(observation).access_point
        blocks = [
            observed.device_backlog / self.cpu_slot,
            observed.server_backlog / self.cpu_slot,
            observed.gain * snr_per_gain(self._system, access_point),
        ]
        if self.paths is not None:
            blocks.append(self.paths.features(observation, self.cpu_slot))
        return squashed(np.concatenate(blocks))

    def decision(self, action: ArrayLike, observation: Observation) -> Decision:
        """From -1 for none to 1 for all: clocks, transmit powers, claims on a band, the servers' clocks, and scores."""
        system = self._system
        observed = observation.arrays(system)
        ends = np.cumsum([_ACTIONS_PER_DEVICE * system.device_count, system.server_count])
        of_devices, server_clocks, scores = np.split(self._fractions(action), ends)
        clock, power, claim = of_devices.reshape(_ACTIONS_PER_DEVICE, -1)

        if self.paths is None:
            firsts = np.zeros(system.device_count, np.int64)
            chosen = ChosenPaths(access_point=firsts, server=firsts, has_signal=observed.gain > 0)
            servers = firsts
            backlogs = observed.server_backlog
        else:
            chosen = self.paths.by_scores(scores, observation)
            servers = view_of(observation).servers
            backlogs = view_of(observation).backlogs

        power_if_sending = np.maximum(power * system.max_tx_power, self._min_tx_power)
        core_frequency = server_clocks[system.core_server] * system.core_max_frequency
        return Decision(
            device_frequency=clock * system.max_frequency,
            tx_power=np.where(chosen.has_signal & (power > 0), power_if_sending, 0.0),
            share=self._shares(np.where(chosen.has_signal, claim, 0.0), chosen.access_point),
            server_bits=self._server_bits(core_frequency, servers, backlogs, observed.server_cycles_per_bit),
            core_frequency=core_frequency,
            share_spare_cycles=True,
            access_point=None if self.paths is None else chosen.access_point,
            server=None if self.paths is None else chosen.server,
        )

    def _shares(self, claim: Floats, access_point: Integers) -> Floats:
        """Each radio gets its band's least share. Claims on the rest are scaled down if they are too many."""
        system = self._system
        min_share = np.where(system.wired, 0.0, system.tables.access_point_bands["min_share"][access_point])
        share = claim.copy()  # a wired link is the device's own
        for own in np.unique(access_point):
            members = access_point == own
            radios = members & ~system.wired
            spare_band = max(1 - min_share[members].sum(), 0.0)
            band_per_claim = spare_band / max(claim[radios].sum(), 1.0)
            share[radios] = min_share[radios] + band_per_claim * claim[radios]
        return share

    def _server_bits(
        self, core_frequency: Floats, servers: Integers, backlogs: Floats, cycles_per_bit: Floats
    ) -> Floats:
        """`servers` and `backlogs` are by device, or by [device, queue]."""
        system = self._system
        server_bits = np.zeros(backlogs.shape)
        for server in np.unique(servers[servers != NONE]):
            queues = np.nonzero(servers == server)
            devices = queues[0]
            served = np.empty(len(devices))
            share_out_cycles(
                cycles=core_frequency[system.core_server == server].sum() * system.slot,
                priority=backlogs[queues],
                backlog=backlogs[queues],
                cycles_per_bit=cycles_per_bit[devices],
                served=served,
            )
            server_bits[queues] = served
        return server_bits

    def _fractions(self, action: ArrayLike) -> Floats:
        """The action, checked and mapped onto 0 to 1."""
        values = np.asarray(action, float)
        if values.shape != self.action.shape:
            raise InputError(f"the action has the shape {values.shape}; give one of the shape {self.action.shape}")
        if np.isnan(values).any():
            raise InputError("the action holds NaN; give numbers from -1 to 1")
        fractions: Floats = (np.clip(values, -1.0, 1.0) + 1) / 2
        return fractions
