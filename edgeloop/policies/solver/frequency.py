"""SP1 and SP3: the clocks of the devices and of the server."""

import math

from edgeloop.model.cpu import ClusterRow, Steps, has_steps
from edgeloop.model.equation import equation


@equation
def best_frequency(cluster: ClusterRow, steps: Steps, worth: float, cost: float) -> float:
    """Maximise worth·cycles − cost·power. In the paper, `worth` is Qτ/L or Tτ/L and `cost` is Vw."""
    if cost == 0:
        return cluster.max_frequency
    if not has_steps(cluster):
        if cluster.kappa == 0:
            return cluster.max_frequency
        return min(cluster.max_frequency, math.sqrt(worth / (3 * cluster.kappa * cost)))

    # At any one step the objective is linear in the busy time, so the best is wholly busy or wholly idle.
    best = 0.0
    best_value = -math.inf
    for index in range(cluster.first_step, cluster.end_step):
        step = steps[index]
        if_idle = -cost * step.idle_power
        if_busy = worth * cluster.cores * step.clock - cost * step.busy_power
        value = max(if_idle, if_busy)
        if value > best_value:
            best = step.clock if if_busy > if_idle else 0.0
            best_value = value
    return best
