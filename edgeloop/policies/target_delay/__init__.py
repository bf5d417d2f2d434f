"""The least power at a given delay. docs/target-delay.md explains the method."""

from edgeloop.policies.target_delay.policy import TargetDelay

__all__ = ["TargetDelay"]
