"""A trained agent as a policy."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from edgeloop.gym.path_spaces import has_choice_of_paths
from edgeloop.gym.spaces import Spaces, Vector
from edgeloop.policies.interface import Decision, Observation
from edgeloop.scenario.loader import Scenario


class AgentPolicy:
    """A policy that shows `act` what the environment would, and carries out its action as the environment would.

    Args:
        scenario: The scenario to act in. It needs as many devices, access points and servers as in training.
        act: A function from the environment's features to its action.
    """

    def __init__(self, scenario: Scenario, act: Callable[[Vector], ArrayLike]) -> None:
        self.sees_network = has_choice_of_paths(scenario.system)
        self._spaces = Spaces(scenario.system)
        self._act = act

    def decide(self, observation: Observation) -> Decision:
        """The feasible decision that the agent's action stands for.

        Args:
            observation: The state at the start of the slot.

        Raises:
            InputError: The action has the wrong shape, or holds NaN.
        """
        action = self._act(self._spaces.features(observation))
        return self._spaces.decision(action, observation)
