"""The simulator as a Gymnasium environment."""

import math
from os import PathLike
from typing import Any

import gymnasium

from edgeloop.errors import InputError
from edgeloop.experiments.simulator import Simulator
from edgeloop.gym.spaces import Spaces, Vector
from edgeloop.scenario.loader import Scenario, load_scenario

_SEED_LIMIT = 2**63  # that of `run.seed`


class Environment(gymnasium.Env[Vector, Vector]):
    """The simulator as a Gymnasium environment. One step is one slot, and one episode is the scenario's run.

    Args:
        scenario: A `Scenario`, a file or a built-in name. Its own policy is not used.
        waiting_cost: The watts that the reward loses for each CPU slot of work that is left waiting. A CPU slot
            is the bits that the device's own CPU can do in one slot.

    Raises:
        InputError: The scenario cannot be loaded, or `waiting_cost` is negative or not finite.
    """

    def __init__(self, scenario: Scenario | str | PathLike[str] = "paper", waiting_cost: float = 0.01) -> None:
        if not 0 <= waiting_cost < math.inf:
            raise InputError(f"waiting_cost is {waiting_cost}; give a number of watts, 0 or more")
        self._scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
        self._waiting_cost = waiting_cost
        self._spaces = Spaces(self._scenario.system)
        self._simulator: Simulator | None = None
        self.observation_space = self._spaces.observation
        self.action_space = self._spaces.action

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Start an episode, with empty queues.

        Args:
            seed: Gives the arrivals and fading of a run with that `run.seed`. Without one, they are new.
            options: Not used.

        Returns:
            The first features, and an empty `info`.
        """
        super().reset(seed=seed)
        run_seed = int(self.np_random.integers(_SEED_LIMIT)) if seed is None else seed
        self._simulator = Simulator(self._scenario.with_settings({"run.seed": run_seed}))
        self._observation = self._simulator.observe()
        return self._spaces.features(self._observation), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: 3N + 1 values, from -1 for none to 1 for all: each device's clock, then each transmit power,
                then each claim on the band, then the server's clock. Values outside that range are clipped.

        Returns:
            The next features; the reward, which is minus the weighted watts and minus the cost of waiting; `False`,
            as an episode never terminates; whether the run is over; and `info`, with `weighted_power_w` and
            `backlog_bits`.

        Raises:
            InputError: The action has the wrong shape, or holds NaN.
            gymnasium.error.ResetNeeded: No episode is under way.
        """
        simulator = self._simulator
        system = self._scenario.system
        if simulator is None or simulator.slot >= self._scenario.slots:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset()")
        simulator.step(self._spaces.decision(action, self._observation))
        self._observation = simulator.observe()

        devices = simulator.now.devices
        device_power = devices["modelled_cpu_power"] + devices["modelled_radio_power"]
        server_power = simulator.now.server["modelled_power"][0]
        power = float(system.weight @ device_power + system.server_weight * server_power)
        waiting = self._observation.device_backlog + self._observation.server_backlog
        reward = -power - self._waiting_cost * float((waiting / self._spaces.cpu_slot).sum())
        truncated = simulator.slot == self._scenario.slots
        info = {"weighted_power_w": power, "backlog_bits": float(waiting.sum())}
        return self._spaces.features(self._observation), reward, False, truncated, info
