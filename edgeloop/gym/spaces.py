"""Turns an Observation into an agent's features, and its action into a feasible Decision."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from edgeloop.errors import InputError
from edgeloop.model.system import System
from edgeloop.model.types import Floats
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
    """The observation space and the action space. Both are flat, and hold one block of N values after another."""

    def __init__(self, system: System) -> None:
        self.observation = feature_space(_FEATURES_PER_DEVICE * system.device_count)
        self.action = Box(-1.0, 1.0, (_ACTIONS_PER_DEVICE * system.device_count + 1,), np.float32)
        self.cpu_slot = cpu_slot_bits(system)
        self._system = system
        self._snr_per_gain = np.where(system.wired, 1.0, system.max_tx_power / system.band.noise)
        self._min_share = np.where(system.wired, 0.0, system.min_share)
        self._min_tx_power = system.tables.links["min_power"]

    def features(self, observation: Observation) -> Vector:
        """ln(1 + x) of Q and of T in CPU slots, and of the signal-to-noise ratio at full power."""
        observed = observation.arrays(self._system)
        blocks = [
            observed.device_backlog / self.cpu_slot,
            observed.server_backlog / self.cpu_slot,
            observed.gain * self._snr_per_gain,
        ]
        return squashed(np.concatenate(blocks))

    def decision(self, action: ArrayLike, observation: Observation) -> Decision:
        """From -1 for none to 1 for all: clocks, transmit powers, claims on the band, and the server's clock."""
        system = self._system
        observed = observation.arrays(system)
        fractions = self._fractions(action)
        clock, power, claim = fractions[:-1].reshape(_ACTIONS_PER_DEVICE, -1)
        server_clock = fractions[-1]
        has_signal = observed.gain > 0

        claim = np.where(has_signal, claim, 0.0)
        spare_band = max(1 - self._min_share.sum(), 0.0)
        band_per_claim = spare_band / max(claim[~system.wired].sum(), 1.0)
        share = np.where(system.wired, claim, self._min_share + band_per_claim * claim)
        power_if_sending = np.maximum(power * system.max_tx_power, self._min_tx_power)

        core_frequency = server_clock * system.core_max_frequency
        server_bits = np.empty(system.device_count)
        share_out_cycles(
            cycles=core_frequency.sum() * system.slot,
            priority=observed.server_backlog,
            backlog=observed.server_backlog,
            cycles_per_bit=observed.server_cycles_per_bit,
            served=server_bits,
        )
        return Decision(
            device_frequency=clock * system.max_frequency,
            tx_power=np.where(has_signal & (power > 0), power_if_sending, 0.0),
            share=share,
            server_bits=server_bits,
            core_frequency=core_frequency,
            share_spare_cycles=True,
        )

    def _fractions(self, action: ArrayLike) -> Floats:
        """The action, checked and mapped onto 0 to 1."""
        values = np.asarray(action, float)
        if values.shape != self.action.shape:
            raise InputError(f"the action has the shape {values.shape}; give one of the shape {self.action.shape}")
        if np.isnan(values).any():
            raise InputError("the action holds NaN; give numbers from -1 to 1")
        fractions: Floats = (np.clip(values, -1.0, 1.0) + 1) / 2
        return fractions
