"""Turns the tasks that wait into an agent's features, and its action into their places."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from gymnasium.spaces import MultiDiscrete
from numpy.typing import ArrayLike

from edgeloop.errors import InputError
from edgeloop.gym.path_spaces import ChosenPaths
from edgeloop.gym.spaces import Spaces, Vector, feature_space, squashed
from edgeloop.model.seen_tasks import Place, Stage
from edgeloop.model.types import Integers
from edgeloop.policies.baselines import MaxPerformance
from edgeloop.policies.interface import Decision, Observation, TaskTable, tasks_of
from edgeloop.policies.lyapunov import equal_shares
from edgeloop.scenario.loader import Scenario

_CHOICES = np.array([Place.DEVICE, Place.SERVER, Place.HOLD, Place.DROP])  # by the action's value
_FEATURES_PER_TASK = 5  # that it is there, its age, its time left, its size and its cost


class _Shown(NamedTuple):
    """The tasks that an agent is shown."""

    rows: Integers  # in the observation
    devices: Integers
    turns: Integers  # among those of the device


class PlacingSpaces:
    """Both spaces are flat. Every clock stays at its top, and every radio at full power."""

    def __init__(self, scenario: Scenario, tasks_per_device: int) -> None:
        if not scenario.system.whole_tasks.any():
            raise InputError(f"{scenario.source}: has no whole tasks to place; give a device group a workload")
        if not isinstance(tasks_per_device, int) or tasks_per_device < 0:
            raise InputError(f"tasks_per_device is {tasks_per_device!r}; give a whole number, 0 or more")
        self._system = scenario.system
        self._tasks_per_device = tasks_per_device
        self._of_devices = Spaces(scenario.system)
        self._speeds = MaxPerformance(scenario)
        device_count = scenario.system.device_count
        task_features = device_count * tasks_per_device * _FEATURES_PER_TASK
        self.observation = feature_space(self._of_devices.observation.shape[0] + task_features)
        self._place_count = device_count * (1 + tasks_per_device)
        choice_counts = [len(_CHOICES)] * self._place_count
        if paths := self._of_devices.paths:
            choice_counts += [paths.near_count] * device_count + [paths.queue_count] * device_count
        self.action = MultiDiscrete(np.array(choice_counts))

    def features(self, observation: Observation) -> Vector:
        system = self._system
        shown = self._shown(tasks_of(observation))
        tasks = tasks_of(observation)[shown.rows]
        features = np.zeros((system.device_count, self._tasks_per_device, _FEATURES_PER_TASK))
        features[shown.devices, shown.turns] = np.column_stack(
            [
                np.ones(len(tasks)),
                tasks["age"] / system.slot,
                np.maximum(tasks["deadline"] - tasks["age"], 0.0) / system.slot,
                tasks["bits"] / self._of_devices.cpu_slot[shown.devices],
                (tasks["cycles"] / system.max_frequency[shown.devices] + tasks["fixed_time"]) / system.slot,
            ]
        )
        return np.concatenate([self._of_devices.features(observation), squashed(features.ravel())])

    def decision(self, action: ArrayLike, observation: Observation) -> Decision:
        """For each device in turn: the place of its arrivals, and then those of the tasks that were shown.

        If there are paths to choose, each device's access point follows, and then each one's server.
        """
        values = np.asarray(action)
        if values.shape != self.action.shape:
            raise InputError(f"the action has the shape {values.shape}; give one of the shape {self.action.shape}")
        counts = self.action.nvec
        for count in np.unique(counts):
            wrong = np.flatnonzero((counts == count) & ~np.isin(values, range(count)))
            if len(wrong):
                raise InputError(f"the action may hold only whole numbers from 0 to {count - 1} at index {wrong[0]}")
        of_places, of_paths = np.split(values.astype(np.int64), [self._place_count])
        chosen = _CHOICES[of_places].reshape(self._system.device_count, -1)
        tasks = tasks_of(observation)
        shown = self._shown(tasks)
        places = tasks["place"].copy()
        places[shown.rows] = chosen[shown.devices, 1 + shown.turns]
        decision = replace(self._speeds.decide(observation), task_places=places, rule=chosen[:, 0])
        if paths := self._of_devices.paths:
            near_column, server_column = of_paths.reshape(2, -1)
            return self._on_paths(decision, paths.by_columns(near_column, server_column, observation), observation)
        return decision

    def _on_paths(self, decision: Decision, paths: ChosenPaths, observation: Observation) -> Decision:
        """The bands are split anew, among the devices that the agent has put on each."""
        system = self._system
        sending = ((observation.device_backlog > 0) | system.whole_tasks) & paths.has_signal
        return replace(
            decision,
            access_point=paths.access_point,
            server=paths.server,
            tx_power=sending * system.max_tx_power,
            share=equal_shares(system, sending, paths.access_point),
        )

    def _shown(self, tasks: TaskTable) -> _Shown:
        """Each device's first few that wait."""
        rows = np.flatnonzero(tasks["stage"] == Stage.WAITING)
        devices = tasks["device_index"][rows]
        turns = np.arange(len(rows)) - np.searchsorted(devices, devices)
        fits = turns < self._tasks_per_device
        return _Shown(rows=rows[fits], devices=devices[fits], turns=turns[fits])
