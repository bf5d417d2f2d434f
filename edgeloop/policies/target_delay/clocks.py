"""A CPU's clocks, when its first hertz is worth `top`, each further one `slope` less, and `most` have work.

Hertz are summed over cores. `cpu` is the rows of its clusters.
"""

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
    step_power,
)
from edgeloop.model.equation import equation
from edgeloop.model.types import Floats
from edgeloop.policies.solver.frequency import best_frequency


@equation
def supply(cpu: Floats, steps: Floats, weight: float, price: float) -> float:
    """The hertz that cost no more than `price` at the margin."""
    hertz = 0.0
    for index in range(len(cpu)):
        hertz += cpu[index, CORES] * best_frequency(cpu[index], steps, price, weight)
    return hertz


@equation
def clearing_prices(
    cpu: Floats, steps: Floats, weight: float, top: float, slope: float, most: float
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
    cpu: Floats, steps: Floats, weight: float, top: float, slope: float, most: float, frequency: Floats
) -> float:
    """Fill in each cluster's `frequency`. Returns the hertz of all."""
    price = clearing_prices(cpu, steps, weight, top, slope, most)[0] if len(cpu) > 1 else top
    hertz = 0.0
    for index in range(len(cpu)):
        others = hertz + supply(cpu[index + 1 :], steps, weight, price)
        cores = cpu[index, CORES]
        frequency[index] = _best_clock(
            cpu[index], steps, weight, top - slope * others, slope * cores, (most - others) / cores
        )
        hertz += cores * frequency[index]
    return hertz


@equation
def _best_clock(cluster: Floats, steps: Floats, weight: float, top: float, slope: float, most: float) -> float:
    """Maximise top·f − slope·f²/2 − weight·power, for one core."""
    if top <= 0 or most <= 0:
        return 0.0
    best = 0.0
    if cluster[FIRST_STEP] == cluster[END_STEP]:
        best = 2 * top / (slope + math.sqrt(slope * slope + 12 * weight * cluster[KAPPA] * top))
        best = min(best, most, cluster[MAX_FREQUENCY])
        return best

    # A table's power jumps from step to step, so each is tried.
    cost = weight / cluster[CORES]
    best_value = -math.inf
    for index in range(int(cluster[FIRST_STEP]), int(cluster[END_STEP])):
        marginal = cost * (steps[index, BUSY_POWER] - steps[index, IDLE_POWER]) / steps[index, CLOCK]
        clock = min(max(top - marginal, 0.0) / slope, most, steps[index, CLOCK])
        value = clock * (top - slope * clock / 2) - cost * step_power(steps[index], clock)
        if value > best_value:
            best = clock
            best_value = value
    return best
