"""A trained agent as a policy."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from edgeloop.gym.spaces import Spaces, Vector
from edgeloop.policies.interface import Decision, Observation
from edgeloop.scenario.loader import Scenario


class AgentPolicy:
    """Shows `act` what the environment would show it, and carries out its action as the environment would."""

    def __init__(self, scenario: Scenario, act: Callable[[Vector], ArrayLike]) -> None:
        self._spaces = Spaces(scenario.system)
        self._act = act

    def decide(self, observation: Observation) -> Decision:
        return self._spaces.decision(self._act(self._spaces.features(observation)), observation)
