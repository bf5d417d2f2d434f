"""The `target-latency` policy. docs/target-latency.md derives it, and its steps are numbered as there."""

from edgeloop.policies.target_latency.policy import TargetLatency

__all__ = ["TargetLatency"]
