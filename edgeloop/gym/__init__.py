"""Train an agent on the simulator with Gymnasium, and run it as a policy. See docs/policies.md."""

from edgeloop.errors import missing_extra

try:
    import gymnasium
except ImportError:
    raise missing_extra("edgeloop.gym", "gym") from None

from edgeloop.gym.adapter import AgentPolicy
from edgeloop.gym.environment import Environment
from edgeloop.gym.placing import PlacingEnvironment, PlacingPolicy

__all__ = ["AgentPolicy", "Environment", "PlacingEnvironment", "PlacingPolicy"]

gymnasium.register("edgeloop/Offloading-v0", "edgeloop.gym:Environment")
gymnasium.register("edgeloop/Placing-v0", "edgeloop.gym:PlacingEnvironment")
