"""The CPUs' subproblems: what each machine does with its cores, at given prices."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.cpu import ClusterRow, cluster_power, cubic_busy_power, has_steps, step_busy_power
from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.solver.frequency import best_frequency


class CpuPrices(NamedTuple):
    """By machine."""

    cycle: Floats  # the worth of one cycle per second
    held_core: Floats  # the worth of a core that a task's fixed time holds
    watt: Floats  # the cost of one


class _Use(NamedTuple):
    """One thing that a cluster could do all the time."""

    cycles: float  # per second
    held_cores: float
    power: float  # W


@kernel
def run_machines(
    tables: SystemTables, prices: CpuPrices, has_tasks: NDArray[np.bool_]
) -> tuple[Floats, Floats, Floats]:
    """The cycles per second, the held cores and the watts of each machine."""
    cycles = np.zeros(len(has_tasks))
    held_cores = np.zeros(len(has_tasks))
    power = np.zeros(len(has_tasks))
    for cluster in tables.clusters:
        machine = int(cluster.machine)
        frequency = best_frequency(cluster, tables.steps, prices.cycle[machine], prices.watt[machine])
        busy_power = cluster_power(cluster, tables.steps, frequency, 1.0)
        use = _Use(cycles=cluster.cores * frequency, held_cores=0.0, power=busy_power)
        if has_tasks[machine]:
            use = _best_for_tasks(cluster, tables, prices, use)
        cycles[machine] += use.cycles
        held_cores[machine] += use.held_cores
        power[machine] += use.power
    return cycles, held_cores, power


@equation
def _best_for_tasks(cluster: ClusterRow, tables: SystemTables, prices: CpuPrices, best_for_fluid: _Use) -> _Use:
    """Whole tasks may also hold cores without needing cycles, and may keep only some of the cores busy.

    A task's fixed time may thus pass at another clock than its cycles, which can only lower the floor.
    """
    machine = int(cluster.machine)
    if not has_steps(cluster):
        stopped_power = cubic_busy_power(cluster, 0.0, cluster.cores)
        holding = _Use(cycles=0.0, held_cores=float(cluster.cores), power=stopped_power)
        return _better(best_for_fluid, holding, prices, machine)

    best = best_for_fluid
    for step in range(cluster.first_step, cluster.end_step):
        for busy_cores in range(1, cluster.cores + 1):
            power = step_busy_power(cluster, tables.steps, tables.partial_powers, step, busy_cores)
            running = _Use(cycles=busy_cores * tables.steps[step].clock, held_cores=0.0, power=power)
            holding = _Use(cycles=0.0, held_cores=float(busy_cores), power=power)
            best = _better(best, running, prices, machine)
            best = _better(best, holding, prices, machine)
    return best


@equation
def _better(first: _Use, second: _Use, prices: CpuPrices, machine: int) -> _Use:
    """The first, if they are worth the same."""
    return second if _net_worth(second, prices, machine) > _net_worth(first, prices, machine) else first


@equation
def _net_worth(use: _Use, prices: CpuPrices, machine: int) -> float:
    worth = prices.cycle[machine] * use.cycles + prices.held_core[machine] * use.held_cores
    return float(worth - prices.watt[machine] * use.power)
