"""SP1 and SP3: the clocks of the devices and of the server."""

import math

from edgeloop.model.cpu import (
    BUSY_POWER,
    CLOCK,
    CORES,
    END_STEP,
    FIRST_STEP,
    IDLE_POWER,
    KAPPA,
    MAX_FREQUENCY,
)
from edgeloop.model.equation import equation
from edgeloop.model.types import Floats


@equation
def best_frequency(cluster: Floats, steps: Floats, worth: float, cost: float) -> float:
    """Maximise worth·cycles − cost·power. In the paper, `worth` is Qτ/L or Tτ/L and `cost` is Vw."""
    top: float = cluster[MAX_FREQUENCY]
    if cost == 0:
        return top
    if cluster[FIRST_STEP] == cluster[END_STEP]:
        return min(top, math.sqrt(worth / (3 * cluster[KAPPA] * cost))) if cluster[KAPPA] > 0 else top

    # At any one step the objective is linear in the busy time, so the best is wholly busy or wholly idle.
    best = 0.0
    best_value = -math.inf
    for index in range(int(cluster[FIRST_STEP]), int(cluster[END_STEP])):
        idle = -cost * steps[index, IDLE_POWER]
        busy = worth * cluster[CORES] * steps[index, CLOCK] - cost * steps[index, BUSY_POWER]
        if max(idle, busy) > best_value:
            best = steps[index, CLOCK] if busy > idle else 0.0
            best_value = max(idle, busy)
    return best
