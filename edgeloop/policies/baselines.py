"""What the paper's policy is compared with."""

import numpy as np

from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.lyapunov import Lyapunov, equal_shares
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.solver.slot import Variant
from edgeloop.scenario.loader import Scenario


class EqualBandwidth(Lyapunov):
    """The paper's own baseline: α = 1/N."""

    variant = Variant(delay_improved=True, solve_shares=False)


class LocalOnly(Lyapunov):
    """The radios and the server stay idle."""

    variant = Variant(delay_improved=True, offload=False)


class OffloadOnly(Lyapunov):
    """The devices' CPUs stay idle."""

    variant = Variant(delay_improved=True, run_locally=False)


class MaxPerformance:
    """Every clock at its top. Devices with work and a signal split the band equally, at full power.

    A device with whole tasks always counts as having work, since one may arrive at any moment.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._system = scenario.system

    def decide(self, observation: Observation) -> Decision:
        system = self._system
        observed = observation.arrays(system)
        sending = ((observed.device_backlog > 0) | system.whole_tasks) & (observed.gain > 0)
        server_bits = np.empty(system.device_count)
        share_out_cycles(
            cycles=system.core_max_frequency.sum() * system.slot,
            priority=observed.server_backlog,
            backlog=observed.server_backlog,
            cycles_per_bit=observed.server_cycles_per_bit,
            served=server_bits,
        )
        return Decision(
            device_frequency=system.max_frequency.copy(),
            tx_power=sending * system.max_tx_power,
            share=equal_shares(system, sending),
            server_bits=server_bits,
            core_frequency=system.core_max_frequency.copy(),
            share_spare_cycles=True,
        )
