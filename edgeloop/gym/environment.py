"""The simulator as a Gymnasium environment."""

from os import PathLike
from typing import Any

import gymnasium

from edgeloop.gym.episode import Episodes
from edgeloop.gym.spaces import Spaces, Vector
from edgeloop.scenario.loader import Scenario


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
        self._episodes = Episodes(scenario, waiting_cost, shows_tasks=False)
        self._spaces = Spaces(self._episodes.scenario.system)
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
        self._episodes.start(seed, self.np_random)
        return self._spaces.features(self._episodes.observation), {}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: 3N + 1 values, from -1 for none to 1 for all: each device's clock, then each transmit power,
                then each claim on the band, then the server's clock. Values outside that range are clipped.
                With several access points or servers, each server has a clock, and there follow a score for each
                device's near access points, and then for each one's servers. It takes those that score highest.

        Returns:
            The next features; the reward, which is minus the weighted watts and minus the cost of waiting; `False`,
            as an episode never terminates; whether the run is over; and `info`, with `weighted_power_w` and
            `backlog_bits`.

        Raises:
            InputError: The action has the wrong shape, or holds NaN.
            gymnasium.error.ResetNeeded: No episode is under way.
        """
        episodes = self._episodes
        episodes.require_under_way()
        outcome = episodes.step(self._spaces.decision(action, episodes.observation))
        return self._spaces.features(episodes.observation), outcome.reward, False, outcome.truncated, outcome.info
