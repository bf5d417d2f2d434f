"""The simulator as a Gymnasium environment."""

import math
from os import PathLike
from typing import Any

import gymnasium

from edgeloop.errors import InputError
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym.spaces import Spaces, Vector
from edgeloop.results import columns as col
from edgeloop.scenario.loader import Scenario, load_scenario


class Environment(gymnasium.Env[Vector, Vector]):
    """One step is one slot, and one episode is the scenario's run. The scenario's policy is not used.

    The reward is minus the slot's weighted power, and minus `waiting_cost` watts for each CPU slot of work
    that is left waiting.
    """

    def __init__(self, scenario: Scenario | str | PathLike[str] = "paper", waiting_cost: float = 0.01) -> None:
        if not 0 <= waiting_cost < math.inf:
            raise InputError(f"waiting_cost is {waiting_cost}; give a number of watts, 0 or more")
        self._scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._waiting_cost = waiting_cost
        self._spaces = Spaces(self._scenario.system)
        self.observation_space = self._spaces.observation
        self.action_space = self._spaces.action
        self._simulator: Simulator | None = None

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """A `seed` gives the arrivals and fading of a run with that `run.seed`. Without one, they are new."""
        super().reset(seed=seed)
        run_seed = int(self.np_random.integers(2**63)) if seed is None else seed
        self._simulator = Simulator(self._scenario.with_settings({"run.seed": run_seed}))
        self._observation = self._simulator.observe()
        return self._spaces.features(self._observation), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        system = self._scenario.system
        if simulator is None or simulator.slot >= self._scenario.slots:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        server_power = simulator.step(self._spaces.decision(action, self._observation))
        self._observation = seen = simulator.observe()

        device_power = simulator.row[col.CPU_POWER] + simulator.row[col.RADIO_POWER]
        power = float(system.weight @ device_power + system.server_weight * server_power)
        waiting = seen.device_backlog + seen.server_backlog
        reward = -power - self._waiting_cost * float((waiting / self._spaces.cpu_slot).sum())
        info = {"weighted_power_w": power, "backlog_bits": float(waiting.sum())}
        return self._spaces.features(seen), reward, False, simulator.slot == self._scenario.slots, info
