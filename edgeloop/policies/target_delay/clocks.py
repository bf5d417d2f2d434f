"""A CPU's clocks, when its first hertz is worth `top`, each further one `slope` less, and `most` have work.

Hertz are summed over cores. `cpu` is the rows of its clusters.
"""

import math

from edgeloop.model.cpu import (
    ClusterRow,
    Steps,
    step_power,
)
from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Floats
from edgeloop.policies.solver.frequency import best_frequency


@equation
def supply(cpu: Records[ClusterRow], steps: Steps, weight: float, price: float) -> float:
    """The hertz that cost no more than `price` at the margin."""
    hertz = 0.0
    for index in range(len(cpu)):
        hertz += cpu[index].cores * best_frequency(cpu[index], steps, price, weight)
    return hertz


@equation
def clearing_prices(
    cpu: Records[ClusterRow], steps: Steps, weight: float, top: float, slope: float, most: float
) -> tuple[float, float]:
    """Two close prices: at the first supply falls short of demand, and at the second it does not."""
    low = top * 1e-20
    high = top
    for _ in range(16):
        price = math.sqrt(low * high)
        hertz = supply(cpu, steps, weight, price)
        if hertz < most and price < top - slope * hertz:
            low = price
        else:
            high = price
    return low, high


@equation
def set_clocks(
    cpu: Records[ClusterRow], steps: Steps, weight: float, top: float, slope: float, most: float, frequency: Floats
) -> float:
    """Fill in each cluster's `frequency`. Returns the hertz of all."""
    price = clearing_prices(cpu, steps, weight, top, slope, most)[0] if len(cpu) > 1 else top
    hertz = 0.0
    for index in range(len(cpu)):
        others = hertz + supply(cpu[index + 1 :], steps, weight, price)
        cores = cpu[index].cores
        frequency[index] = _best_clock(
            cpu[index], steps, weight, top - slope * others, slope * cores, (most - others) / cores
        )
        hertz += cores * frequency[index]
    return hertz


@equation
def _best_clock(cluster: ClusterRow, steps: Steps, weight: float, top: float, slope: float, most: float) -> float:
    """Maximise top·f − slope·f²/2 − weight·power, for one core."""
    if top <= 0 or most <= 0:
        return 0.0
    best = 0.0
    if cluster.first_step == cluster.end_step:
        best = 2 * top / (slope + math.sqrt(slope * slope + 12 * weight * cluster.kappa * top))
        best = min(best, most, cluster.max_frequency)
        return best

    # A table's power jumps from step to step, so each is tried.
    cost = weight / cluster.cores
    best_value = -math.inf
    for index in range(int(cluster.first_step), int(cluster.end_step)):
        marginal = cost * (steps[index].busy_power - steps[index].idle_power) / steps[index].clock
        clock = min(max(top - marginal, 0.0) / slope, most, steps[index].clock)
        value = clock * (top - slope * clock / 2) - cost * step_power(steps[index], clock)
        if value > best_value:
            best = clock
            best_value = value
    return best
