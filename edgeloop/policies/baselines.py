"""What the paper's policy is compared with."""

import numpy as np

from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.lyapunov import LyapunovImproved, equal_shares
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.solver.slot import LOCAL, OFFLOAD, SOLVE_SHARES
from edgeloop.scenario.loader import Scenario


class EqualBandwidth(LyapunovImproved):
    """The paper's own baseline: α = 1/N."""

    mode = LyapunovImproved.mode & ~SOLVE_SHARES


class LocalOnly(LyapunovImproved):
    """The radios and the server stay idle."""

    mode = LyapunovImproved.mode & ~OFFLOAD


class OffloadOnly(LyapunovImproved):
    """The devices' CPUs stay idle."""

    mode = LyapunovImproved.mode & ~LOCAL


class MaxPerformance:
    """Every clock at its top. Devices with work and a signal split the band equally, at full power."""

    def __init__(self, scenario: Scenario) -> None:
        self._system = scenario.system

    def decide(self, observation: Observation) -> Decision:
        system = self._system
        backlog, server_backlog, gain, cycles_per_bit, _ = observation.arrays(system)
        sending = (backlog > 0) & (gain > 0)
        share = equal_shares(system, sending)
        served = np.empty(system.device_count)
        cycles = system.core_max_frequency.sum() * system.slot
        share_out_cycles(cycles, server_backlog, server_backlog, cycles_per_bit, served)
        power = sending * system.max_tx_power
        return Decision(system.max_frequency.copy(), power, share, served, system.core_max_frequency.copy())
