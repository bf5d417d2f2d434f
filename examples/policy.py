"""A policy of your own: the best channel sends, and every CPU works off its queue over a few slots.

edgeloop simulate paper --set policy.name=examples/policy.py:BestChannel --set policy.slots=20
"""

import numpy as np

import edgeloop


class BestChannel:
    def __init__(self, scenario, slots=20):
        self.system, self.horizon = scenario.system, slots * scenario.slot

    def decide(self, seen):
        system = self.system
        cycles = seen.device_backlog * system.cycles_per_bit
        frequency = np.minimum(cycles / self.horizon / system.device_cores, system.max_frequency)

        share = np.zeros(system.device_count)
        share[np.argmax(seen.gain * seen.device_backlog)] = 1

        # The server runs just fast enough to empty its queues, if it can.
        needed = seen.server_backlog @ system.cycles_per_bit / system.slot
        load = needed / system.core_max_frequency.sum()
        served, cores = seen.server_backlog / max(load, 1), system.core_max_frequency * min(load, 1)
        return edgeloop.Decision(frequency, share * system.max_tx_power, share, served, cores)
