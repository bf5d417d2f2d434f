"""Small scenarios with round numbers, and a policy that does as it is told."""

import numpy as np

import edgeloop

SLOT = 0.1  # s
GHZ = 1e9
TASK_BITS = 80_000
LINK_RATE = 1e6  # bit/s, at which a task of TASK_BITS crosses in 80 ms
ONE_CORE = {"cores": 1, "max_frequency": 4 * GHZ, "kappa": 1e-27}  # it draws the cube of its GHz


class Scripted:
    """Each parameter is one value, or a list by slot whose last value holds. All devices get the same."""

    def __init__(self, scenario, frequency=0, share=0, server_frequency=0, server_bits=0, spare_cycles=True):
        self._system = scenario.system
        self._script = [np.atleast_1d(values) for values in (frequency, share, server_frequency, server_bits)]
        self._spare_cycles = spare_cycles
        self._slot = 0

    def decide(self, observation):
        frequency, share, server_frequency, server_bits = (
            values[min(self._slot, len(values) - 1)] for values in self._script
        )
        self._slot += 1
        devices = self._system.device_count
        return edgeloop.Decision(
            device_frequency=np.full(devices, frequency),
            tx_power=self._system.max_tx_power * (share > 0),
            share=np.full(devices, share),
            server_bits=np.full(devices, server_bits),
            core_frequency=np.full(len(self._system.core_max_frequency), server_frequency),
            share_spare_cycles=self._spare_cycles,
        )


def device(arrivals, **keys):
    """A group that runs the workload `job`, on one core or over a cable of its own."""
    channel = {"model": "wired", "rate": LINK_RATE}
    return {"workload": "job", "cpu": ONE_CORE, "channel": channel, "arrivals": arrivals} | keys


def scenario(devices, job, script, slots, settings=None):
    """`job` is the table of that workload, and `script` has the parameters of `Scripted`."""
    tables = {
        "run.slot": SLOT,
        "run.slots": slots,
        "policy": {"name": f"{__file__}:Scripted", **script},
        "radio": {"access": "airtime"},
        "server": {"cpu": ONE_CORE},
        "workloads": {"job": job},
        "devices": devices,
    }
    return edgeloop.load_scenario("paper", tables | (settings or {}))
