"""Baselines that place each task, with every clock at its top and every radio at full power."""

from dataclasses import replace

import numpy as np

from edgeloop import limits
from edgeloop.model.seen_tasks import Place, Stage
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.types import Flags, Floats, Integers
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.interface import Decision, Observation, TaskTable, tasks_of
from edgeloop.scenario.loader import Scenario


class EarliestFinish:
    """Each task goes, as it arrives, to the machine that would have its result back first."""

    sees_tasks = True
    sees_network = True

    def __init__(self, scenario: Scenario) -> None:
        system = scenario.system
        self._speeds = MaxPerformance(scenario)
        self._cores = np.bincount(system.core_server)  # by server
        self._clocks = np.bincount(system.core_server, system.core_max_frequency) / self._cores

    def decide(self, observation: Observation) -> Decision:
        return replace(
            self._speeds.decide(observation),
            task_places=_home_without_a_signal(observation),
            rule=Place.SOONER,
            server_wait=self._server_waits(tasks_of(observation)),
        )

    def _server_waits(self, tasks: TaskTable) -> Floats:
        """None while a core would be free. Otherwise the time for all the work that is bound there."""
        bound = tasks[(tasks["place"] == Place.SERVER) & (tasks["server_cores"] > 0)]
        servers = bound["server"]
        left = np.where(bound["stage"] == Stage.SERVER_RUNNING, bound["left"], 1.0)
        seconds = left * (bound["server_cycles"] / self._clocks[servers] + bound["server_fixed_time"])
        is_full = np.bincount(servers, bound["server_cores"], len(self._cores)) >= self._cores
        waits: Floats = is_full * np.bincount(servers, seconds * bound["server_cores"], len(self._cores)) / self._cores
        return waits


class Random:
    """Each task is offloaded with the chance `offload`. In each slot, a device sends to any one of its servers."""

    sees_tasks = True
    sees_network = True

    def __init__(self, scenario: Scenario, offload: float) -> None:
        self._speeds = MaxPerformance(scenario)
        self._offload = offload
        self._random = random_stream(scenario.run.seed, "", Stream.POLICY)

    def decide(self, observation: Observation) -> Decision:
        has_signal = _has_signal(observation)[:, np.newaxis]
        offloads = self._random.random((len(has_signal), limits.RULE_LENGTH)) < self._offload
        decision = replace(
            self._speeds.decide(observation),
            task_places=_home_without_a_signal(observation),
            rule=np.where(offloads & has_signal, Place.SERVER, Place.DEVICE),
        )
        view = observation.network
        if view is not None and view.servers.shape[1] > 1:
            draws = np.where(view.reachable, self._random.random(view.servers.shape), -1.0)
            drawn = view.servers[np.arange(len(draws)), draws.argmax(axis=1)]
            decision.server = np.where(view.reachable.any(axis=1), drawn, view.server)
        return decision


def _has_signal(observation: Observation) -> Flags:
    """Whether each device has any way to a server."""
    view = observation.network
    if view is None:
        return observation.gain > 0
    return np.asarray((view.gains > 0).any(axis=1) & view.reachable.any(axis=1))


def _home_without_a_signal(observation: Observation) -> Integers:
    """The tasks' places, where those that wait for a link that has gone stay on their device."""
    tasks = tasks_of(observation)
    return np.where(_has_signal(observation)[tasks["device_index"]], tasks["place"], Place.DEVICE)
