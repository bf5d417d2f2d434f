"""The environment in which the action places whole tasks, and an agent that was trained on it as a policy."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import gymnasium
from numpy.typing import ArrayLike

from edgeloop.gym.episode import Episodes, require_cost
from edgeloop.gym.path_spaces import has_choice_of_paths
from edgeloop.gym.placing_spaces import PlacingSpaces
from edgeloop.gym.spaces import Vector
from edgeloop.model.types import Integers
from edgeloop.policies.interface import Decision, Observation
from edgeloop.scenario.loader import Scenario


class PlacingEnvironment(gymnasium.Env[Vector, Integers]):
    """As `Environment`, but the action places whole tasks. Clocks and transmit powers stay at their tops.

    Args:
        scenario: A `Scenario`, a file or a built-in name, with whole tasks. Its own policy is not used.
        waiting_cost: The watts that the reward loses for each CPU slot of work that is left waiting.
        miss_cost: The watts that it loses for each task that ends in the slot without having met its deadline.
            Without deadlines, nothing keeps an agent from dropping every task.
        tasks_per_device: K: how many of each device's waiting tasks the agent sees and places.

    Raises:
        InputError: The scenario cannot be loaded or has no whole tasks, or a number is negative or not finite.
    """

    def __init__(
        self,
        scenario: Scenario | str | PathLike[str] = "cameras",
        waiting_cost: float = 0.01,
        miss_cost: float = 10.0,
        tasks_per_device: int = 4,
    ) -> None:
        require_cost("miss_cost", miss_cost)
        self._miss_cost = miss_cost
        self._episodes = Episodes(scenario, waiting_cost, shows_tasks=True)
        self._spaces = PlacingSpaces(self._episodes.scenario, tasks_per_device)
        self.observation_space = self._spaces.observation
        self.action_space = self._spaces.action

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """Start an episode, as `Environment.reset` does."""
        super().reset(seed=seed)
        self._episodes.start(seed, self.np_random)
        return self._spaces.features(self._episodes.observation), {}

    def step(self, action: Integers) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """Simulate one slot.

        Args:
            action: 1 + K values for each device: the place of the tasks that arrive within the slot, and then
                those of its first K waiting tasks. 0 is the device, 1 the server, 2 holds a task and 3 drops it.
                With several access points or servers, there follow the column of each device's access point, and
                then that of each one's server.

        Returns:
            What `Environment.step` does. `info` also has the slot's counts `on_time` and `missed`.

        Raises:
            InputError: The action has the wrong shape, or holds another value.
            gymnasium.error.ResetNeeded: No episode is under way.
        """
        episodes = self._episodes
        episodes.require_under_way()
        before = episodes.observation.deadline_counts
        outcome = episodes.step(self._spaces.decision(action, episodes.observation))
        after = episodes.observation.deadline_counts
        assert before is not None
        assert after is not None
        on_time = int((after.on_time - before.on_time).sum())
        missed = int((after.missed - before.missed).sum())
        reward = outcome.reward - self._miss_cost * missed
        info = outcome.info | {"on_time": on_time, "missed": missed}
        return self._spaces.features(episodes.observation), reward, False, outcome.truncated, info


class PlacingPolicy:
    """As `AgentPolicy`, for an agent that was trained on `PlacingEnvironment`.

    Args:
        scenario: The scenario to act in. It needs as many devices, access points and servers as in training.
        act: A function from the environment's features to its action.
        tasks_per_device: As in training.
    """

    sees_tasks = True

    def __init__(self, scenario: Scenario, act: Callable[[Vector], ArrayLike], tasks_per_device: int = 4) -> None:
        self.sees_network = has_choice_of_paths(scenario.system)
        self._spaces = PlacingSpaces(scenario, tasks_per_device)
        self._act = act

    def decide(self, observation: Observation) -> Decision:
        """The decision that the agent's action stands for."""
        return self._spaces.decision(self._act(self._spaces.features(observation)), observation)
