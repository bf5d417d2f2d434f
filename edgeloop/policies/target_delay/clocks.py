"""Sets a CPU's clocks, so that it runs until one more hertz would cost more power than it is worth.

Hertz are summed over cores, and a price is in weighted W/Hz. `cpu` is the rows of one machine's clusters, and
`weight` is what one of its watts counts for.
"""

import math
from typing import NamedTuple

from edgeloop.model.cpu import ClusterRow, Steps, has_steps, step_power
from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Floats
from edgeloop.policies.solver.frequency import best_frequency

# The clearing price is found by bisecting its logarithm. 16 halvings of 20 decades leave a bracket of 0.07%.
_LOWEST_PRICE = 1e-20  # of the first hertz's price
_BISECTIONS = 16


class Demand(NamedTuple):
    """What hertz are worth: after x of them, the next is worth first_price − slope·x."""

    first_price: float  # W/Hz
    slope: float  # W/Hz²
    max_hertz: float  # there is no work for more


class PriceBracket(NamedTuple):
    """Two close prices, in W/Hz."""

    low: float  # supply falls short of demand
    high: float  # it does not


@equation
def supply(cpu: Records[ClusterRow], steps: Steps, weight: float, price: float) -> float:
    """The hertz that cost no more than `price` at the margin."""
    hertz = 0.0
    for index in range(len(cpu)):
        hertz += cpu[index].cores * best_frequency(cpu[index], steps, price, weight)
    return hertz


@equation
def clearing_price(cpu: Records[ClusterRow], steps: Steps, weight: float, demand: Demand) -> PriceBracket:
    """Where supply meets demand. It is a bracket, since the supply of a CPU with steps jumps."""
    low = demand.first_price * _LOWEST_PRICE
    high = demand.first_price
    for _ in range(_BISECTIONS):
        price = math.sqrt(low * high)
        hertz = supply(cpu, steps, weight, price)
        if hertz < demand.max_hertz and price < demand.first_price - demand.slope * hertz:
            low = price
        else:
            high = price
    return PriceBracket(low=low, high=high)


@equation
def set_clocks(cpu: Records[ClusterRow], steps: Steps, weight: float, demand: Demand, frequency: Floats) -> float:
    """Fill in each cluster's `frequency`. Returns the hertz of all.

    Each cluster in turn meets the demand that the others leave. Those that are still to be set are taken to supply
    what they would at the clearing price.
    """
    price = demand.first_price
    if len(cpu) > 1:
        price = clearing_price(cpu, steps, weight, demand).low
    hertz = 0.0
    for index in range(len(cpu)):
        cluster = cpu[index]
        other_hertz = hertz + supply(cpu[index + 1 :], steps, weight, price)
        core_demand = Demand(
            first_price=demand.first_price - demand.slope * other_hertz,
            slope=demand.slope * cluster.cores,
            max_hertz=(demand.max_hertz - other_hertz) / cluster.cores,
        )
        frequency[index] = _core_frequency(cluster, steps, weight, core_demand)
        hertz += cluster.cores * frequency[index]
    return hertz


@equation
def _core_frequency(cluster: ClusterRow, steps: Steps, weight: float, demand: Demand) -> float:
    """The f that maximises first_price·f − slope·f²/2 − weight·power, for one core."""
    first_price = demand.first_price
    slope = demand.slope
    if first_price <= 0 or demand.max_hertz <= 0:
        return 0.0
    if not has_steps(cluster):
        # The root of first_price − slope·f = 3wκf², in the form that also holds for κ = 0.
        discriminant = slope * slope + 12 * weight * cluster.kappa * first_price
        root = 2 * first_price / (slope + math.sqrt(discriminant))
        return min(root, demand.max_hertz, cluster.max_frequency)

    # A table's power jumps from step to step, so each is tried.
    core_weight = weight / cluster.cores  # a step's power is that of the whole cluster
    best = 0.0
    best_value = -math.inf
    for index in range(cluster.first_step, cluster.end_step):
        step = steps[index]
        marginal_cost = core_weight * (step.busy_power - step.idle_power) / step.clock
        frequency = min(max(first_price - marginal_cost, 0.0) / slope, demand.max_hertz, step.clock)
        value = frequency * (first_price - slope * frequency / 2) - core_weight * step_power(step, frequency)
        if value > best_value:
            best = frequency
            best_value = value
    return best
