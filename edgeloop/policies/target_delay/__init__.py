"""The least power at a given delay. docs/target-delay.md explains the method.

The modules here are for fluid work, and those in `tasks/` are for whole tasks. `policy.py` joins the two.
"""

from edgeloop.policies.target_delay.policy import TargetDelay

__all__ = ["TargetDelay"]
