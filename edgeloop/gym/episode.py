"""One run of the simulator, slot by slot, as both environments step through it."""

import math
from os import PathLike
from typing import Any, NamedTuple

import gymnasium
from numpy.random import Generator

from edgeloop.errors import InputError
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym.path_spaces import has_choice_of_paths
from edgeloop.gym.spaces import cpu_slot_bits
from edgeloop.policies.interface import Decision, Observation
from edgeloop.scenario.loader import Scenario, load_scenario

_SEED_LIMIT = 2**63  # that of `run.seed`


class Outcome(NamedTuple):
    """Of one slot."""

    reward: float
    truncated: bool
    info: dict[str, Any]


class Episodes:
    """The reward is minus the weighted power, and minus the cost of the work that is left waiting."""

    def __init__(self, scenario: Scenario | str | PathLike[str], waiting_cost: float, shows_tasks: bool) -> None:
        require_cost("waiting_cost", waiting_cost)
        self.scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._waiting_cost = waiting_cost
        self._shows_tasks = shows_tasks
        self._cpu_slot = cpu_slot_bits(self.scenario.system)
        self._simulator: Simulator | None = None

    def start(self, seed: int | None, random: Generator) -> None:
        """Without a `seed`, it draws one."""
        run_seed = int(random.integers(_SEED_LIMIT)) if seed is None else seed
        self._simulator = Simulator(
            self.scenario.with_settings({"run.seed": run_seed}),
            shows_tasks=self._shows_tasks,
            shows_network=has_choice_of_paths(self.scenario.system),
        )
        self.observation: Observation = self._simulator.observe()

    def require_under_way(self) -> Simulator:
        """Raises gymnasium.error.ResetNeeded."""
        if self._simulator is None or self._simulator.slot >= self.scenario.slots:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        return self._simulator

    def step(self, decision: Decision) -> Outcome:
        simulator = self.require_under_way()
        system = self.scenario.system
        simulator.step(decision)
        self.observation = simulator.observe()

        devices = simulator.now.devices
        device_power = devices["modelled_cpu_power"] + devices["modelled_radio_power"]
        servers = simulator.now.server if system.network is None else simulator.now.servers
        power = float(system.weight @ device_power + system.server_weights @ servers["modelled_power"])
        waiting = self.observation.device_backlog + self.observation.server_backlog
        return Outcome(
            reward=-power - self._waiting_cost * float((waiting / self._cpu_slot).sum()),
            truncated=simulator.slot == self.scenario.slots,
            info={"weighted_power_w": power, "backlog_bits": float(waiting.sum())},
        )


def require_cost(name: str, watts: float) -> None:
    """Raises InputError."""
    if not 0 <= watts < math.inf:
        raise InputError(f"{name} is {watts}; give a number of watts, 0 or more")
