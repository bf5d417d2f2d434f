"""What the paper's policy is compared with."""

import numpy as np

from edgeloop.model.kernel import Bundle, bundle, kernel
from edgeloop.model.types import Floats
from edgeloop.policies.association.cells import Cells, queues_at, waiting_bits
from edgeloop.policies.association.chooser import PathChooser
from edgeloop.policies.association.records import Rule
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
    In a network, each takes its strongest access point, and the server that should be quickest.
    """

    sees_network = True

    def __init__(self, scenario: Scenario) -> None:
        self._system = scenario.system
        self._chooser = PathChooser(scenario, Rule(balances_servers=True, weighs_backlogs=True))
        self._cells = bundle(self._chooser.cells)
        self._cycles = np.add.reduceat(scenario.system.core_max_frequency, scenario.system.first_cores) * scenario.slot

    def decide(self, observation: Observation) -> Decision:
        system = self._system
        chosen = self._chooser.choose(observation)
        observed = chosen.arrays(system)
        sending = ((observed.device_backlog > 0) | system.whole_tasks) & (observed.gain > 0)
        decision = Decision(
            device_frequency=system.max_frequency.copy(),
            tx_power=sending * system.max_tx_power,
            share=equal_shares(system, sending, self._chooser.decision.access_point),
            server_bits=np.zeros(system.device_count * system.queue_count),
            core_frequency=system.core_max_frequency.copy(),
            share_spare_cycles=True,
        )
        _serve_longest_first(
            self._cells, self._cycles, observed.server_backlog, observed.server_cycles_per_bit, decision.server_bits
        )
        return self._chooser.complete(decision)


@kernel
def _serve_longest_first(
    cells: Bundle[Cells], cycles: Floats, backlog: Floats, cycles_per_bit: Floats, server_bits: Floats
) -> None:
    """Fill in `server_bits`, from each server's `cycles`. The other two arrays are by device."""
    for server, own_cycles in enumerate(cycles):
        queues = queues_at(cells.contents, server)
        if len(queues) > 0:
            waiting = np.array([waiting_bits(queue, backlog[queue.device_index]) for queue in queues])
            served = np.empty(len(queues))
            share_out_cycles(own_cycles, waiting, waiting, cycles_per_bit[queues["device_index"]], served)
            server_bits[queues["position"]] = served
