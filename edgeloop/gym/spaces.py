"""Turns an Observation into an agent's features, and its action into a feasible Decision."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from edgeloop.errors import InputError
from edgeloop.model.radio import MIN_POWER, NOISE
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.solver.scheduling import share_out_cycles

Vector = NDArray[np.float32]

_LARGEST_FEATURE = 30.0


class Spaces:
    """Both are flat, and hold one block of N values after another."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.observation = Box(0.0, _LARGEST_FEATURE, (3 * system.device_count,), np.float32)
        self.action = Box(-1.0, 1.0, (3 * system.device_count + 1,), np.float32)
        # The bits that each device's CPU can do in a slot: a unit of work that fits any scenario.
        self.cpu_slot = system.max_frequency * system.device_cores * system.slot / system.cycles_per_bit
        self._snr_per_gain = np.where(system.wired, 1.0, system.max_tx_power / system.band[NOISE])
        self._least_share = np.where(system.wired, 0.0, system.min_share)

    def features(self, observation: Observation) -> Vector:
        """ln(1 + x) of Q and of T in CPU slots, and of the signal-to-noise ratio at full power."""
        backlog, server_backlog, gain, _, _ = observation.arrays(self._system)
        values = np.concatenate([backlog / self.cpu_slot, server_backlog / self.cpu_slot, gain * self._snr_per_gain])
        return np.asarray(np.minimum(np.log1p(values), _LARGEST_FEATURE), np.float32)

    def decision(self, action: ArrayLike, observation: Observation) -> Decision:
        """From -1 for none to 1 for all: clocks, transmit powers, claims on the band, and the server's clock."""
        system = self._system
        parts = self._fractions(action)
        clock, power, claim = parts[:-1].reshape(3, -1)
        _, server_backlog, gain, cycles_per_bit, _ = observation.arrays(system)

        claim = claim * (gain > 0)
        room = max(1 - self._least_share.sum(), 0.0) / max(claim[~system.wired].sum(), 1.0)
        share = np.where(system.wired, claim, self._least_share + room * claim)
        tx_power = np.maximum(power * system.max_tx_power, system.links[:, MIN_POWER]) * (power > 0) * (gain > 0)

        core_frequency = parts[-1] * system.core_max_frequency
        served = np.empty(system.device_count)
        share_out_cycles(core_frequency.sum() * system.slot, server_backlog, server_backlog, cycles_per_bit, served)
        return Decision(clock * system.max_frequency, tx_power, share, served, core_frequency)

    def _fractions(self, action: ArrayLike) -> Floats:
        values = np.asarray(action, float)
        if values.shape != self.action.shape:
            raise InputError(f"the action has the shape {values.shape}; give one of the shape {self.action.shape}")
        if np.isnan(values).any():
            raise InputError("the action holds NaN; give numbers from -1 to 1")
        fractions: Floats = (np.clip(values, -1.0, 1.0) + 1) / 2
        return fractions
