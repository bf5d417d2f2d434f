"""Small scenarios with round numbers, and a policy that does as it is told."""

import numpy as np
import pytest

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
    policy = "Placing" if script.keys() & {"rule", "places"} else "Scripted"
    tables = {
        "run.slot": SLOT,
        "run.slots": slots,
        "policy": {"name": f"{__file__}:{policy}", **script},
        "radio": {"access": "airtime"},
        "server": {"cpu": ONE_CORE},
        "workloads": {"job": job},
        "devices": devices,
    }
    return edgeloop.load_scenario("paper", tables | (settings or {}))


class Placing(Scripted):
    """It also sees tasks. `rule` and `places` are by slot as above: names of places, where "" says nothing."""

    sees_tasks = True

    def __init__(self, scenario, rule=("",), places=("",), **speeds):
        super().__init__(scenario, **speeds)
        self._rules = rule
        self._places = places

    def decide(self, observation):
        rule, place = (values[min(self._slot, len(values) - 1)] for values in (self._rules, self._places))
        decision = super().decide(observation)
        if rule:
            decision.rule = [[edgeloop.Place[name] for name in rule.split()]] * self._system.device_count
        if place:
            decision.task_places = np.full(len(observation.tasks), edgeloop.Place[place])
        return decision


def exactly(expected):
    """To the nanosecond, as times are recorded."""
    return pytest.approx(expected, rel=0, abs=2e-9)


def running_for(seconds):
    """A workload that takes so long on one core at 1 GHz."""
    return {"cycles": seconds * GHZ}


def latencies(run):
    """In the order of the tasks' arrival."""
    return run.tasks["latency_s"][np.argsort(run.tasks["arrival_s"], kind="stable")].tolist()
