"""Baselines that place each task, with every clock at its top and every radio at full power."""

import math
from dataclasses import replace

import numpy as np

from edgeloop import limits
from edgeloop.model.seen_tasks import Place, Stage
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.types import Integers
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.interface import Decision, Observation, TaskTable, tasks_of
from edgeloop.scenario.loader import Scenario


class EarliestFinish:
    """Each task goes, as it arrives, to the machine that would have its result back first."""

    sees_tasks = True

    def __init__(self, scenario: Scenario) -> None:
        self._speeds = MaxPerformance(scenario)
        self._server_clocks = scenario.system.core_max_frequency

    def decide(self, observation: Observation) -> Decision:
        return replace(
            self._speeds.decide(observation),
            task_places=_home_without_a_signal(observation),
            rule=Place.SOONER,
            server_wait=self._server_wait(tasks_of(observation)),
        )

    def _server_wait(self, tasks: TaskTable) -> float:
        """None while a core would be free. Otherwise the time for all the work that is bound there."""
        bound = tasks[(tasks["place"] == Place.SERVER) & (tasks["server_cores"] > 0)]
        if bound["server_cores"].sum() < len(self._server_clocks):
            return 0.0
        left = np.where(bound["stage"] == Stage.SERVER_RUNNING, bound["left"], 1.0)
        seconds = left * (bound["server_cycles"] / self._server_clocks.mean() + bound["server_fixed_time"])
        return math.fsum(seconds * bound["server_cores"]) / len(self._server_clocks)


class Random:
    """Each task goes to the server with the chance `offload`, and otherwise stays on its device."""

    sees_tasks = True

    def __init__(self, scenario: Scenario, offload: float) -> None:
        self._speeds = MaxPerformance(scenario)
        self._offload = offload
        self._random = random_stream(scenario.run.seed, "", Stream.POLICY)

    def decide(self, observation: Observation) -> Decision:
        has_signal = observation.gain[:, np.newaxis] > 0
        offloads = self._random.random((len(has_signal), limits.RULE_LENGTH)) < self._offload
        return replace(
            self._speeds.decide(observation),
            task_places=_home_without_a_signal(observation),
            rule=np.where(offloads & has_signal, Place.SERVER, Place.DEVICE),
        )


def _home_without_a_signal(observation: Observation) -> Integers:
    """The tasks' places, where those that wait for a link that has gone stay on their device."""
    tasks = tasks_of(observation)
    return np.where(observation.gain[tasks["device_index"]] > 0, tasks["place"], Place.DEVICE)
