"""When the check's tasks arrive: evenly, and far enough apart that none should have to wait."""

import math
from collections.abc import Iterator
from itertools import cycle
from typing import NamedTuple

import numpy as np

from edgeloop.experiments.check.phases import QUIET_EDGE, Phase, Work
from edgeloop.model.cpu import Cluster
from edgeloop.model.device import Device
from edgeloop.model.task_costs import Cost, TopSpeed, cores_taken, run_time
from edgeloop.model.types import Floats
from edgeloop.policies.lyapunov import equal_shares
from edgeloop.policies.path_orders import paths_of
from edgeloop.scenario.costs import NOMINAL_TASK_BITS
from edgeloop.scenario.loader import Scenario

_LOAD = 0.5  # of a CPU or a link: a meter sees that well, and tasks may take twice their time before they queue
_SHORTEST_GAP = 0.02  # seconds between a device's tasks, so that its agent's own work stays small beside theirs
_LEAST_ROUNDS = 3  # tasks of each workload in a phase: the median of three outvotes one that was held up


class Arrival(NamedTuple):
    time: float  # s, from the run's start
    workload: str


class _Pace(NamedTuple):
    """Of one workload in one phase, by the scenario's figures."""

    latency: float  # s
    gap: float  # s, until the next task


class Pacer:
    """Paces the tasks of one group of devices. They have its workloads in turn, at the mean of its sizes."""

    def __init__(self, scenario: Scenario, device: Device, link_rate: float) -> None:
        """`link_rate` is in bit/s, and 0 if it is not known."""
        self.bits = device.arrivals.mean_size or NOMINAL_TASK_BITS
        self._scenario = scenario
        self._device = device
        self._sending_time = self.bits / link_rate if link_rate else 0.0

    def seconds_needed(self, phase: Phase) -> float:
        """The length that the phase should have at least."""
        paces = self._paces(phase).values()
        one_round = sum(pace.gap for pace in paces)
        return _LEAST_ROUNDS * one_round + max(pace.latency for pace in paces) / _LOAD + 2 * QUIET_EDGE

    def arrivals(self, phase: Phase) -> Iterator[Arrival]:
        """The first always comes. Any other comes only if it could take twice its time, and still end in the phase."""
        first = phase.slots.start * self._scenario.slot + QUIET_EDGE
        end = phase.slots.stop * self._scenario.slot - QUIET_EDGE
        time = first
        for workload, pace in cycle(self._paces(phase).items()):
            if time > first and time + pace.latency / _LOAD > end:
                return
            yield Arrival(time=time, workload=workload)
            time += pace.gap

    def _paces(self, phase: Phase) -> dict[str, _Pace]:
        return {workload: self._pace(workload, phase) for workload in self._device.mix}

    def _pace(self, workload: str, phase: Phase) -> _Pace:
        cost = self._device.cost_of(workload)
        if phase.work is Work.LOCAL:
            return self._on_cpu(cost.device, self._device.cpu, phase, users=1)
        servers = self._scenario.servers
        users = math.ceil(len(self._scenario.devices) / len(servers))
        at_servers = [self._on_cpu(cost.server, server.cpu, phase, users) for server in servers]
        return _Pace(
            latency=self._sending_time + max(pace.latency for pace in at_servers),
            gap=max(self._sending_time / _LOAD, *(pace.gap for pace in at_servers)),
        )

    def _on_cpu(self, cost: Cost, cpu: tuple[Cluster, ...], phase: Phase, users: int) -> _Pace:
        """`users` is the number of devices whose tasks the CPU runs."""
        top = TopSpeed.of(cpu)
        cores = cores_taken(cost.threads, top.cores)
        seconds = run_time(cost, self.bits, cores, phase.clock * top.clock)
        tasks_at_once = sum(cluster.cores // cores for cluster in cpu)
        return _Pace(latency=seconds, gap=max(users * seconds / (_LOAD * tasks_at_once), _SHORTEST_GAP))


def link_rates(scenario: Scenario) -> Floats:
    """Each device's bit/s at the usual gain of its modelled channel, while all of them send."""
    system = scenario.system
    paths = paths_of(scenario)
    if paths is None:
        blocks = [next(device.gain_blocks(scenario.run.seed, scenario.slot)) for device in scenario.devices]
        gains = np.median(blocks, axis=1)
        access_points = np.zeros(system.device_count, np.int64)
    else:
        paths.sense(0)
        paths.settle(is_steered=False)
        gains = paths.view.mean_gains.max(axis=1)
        access_points = paths.view.access_point
    shares = equal_shares(system, gains > 0, access_points)
    return system.offload_bits(gains, system.max_tx_power, shares) / scenario.slot
