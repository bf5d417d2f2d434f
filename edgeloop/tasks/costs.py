"""What a device expects its tasks to cost: the scenario's figures, scaled to the times that real CPUs take."""

from dataclasses import dataclass
from typing import Literal

from msgspec.structs import replace

from edgeloop.model.device import Device
from edgeloop.model.task_costs import LEAST_CYCLES_PER_BIT, Cost, WorkloadCost, core_cycles, cycles_at_server
from edgeloop.model.types import LARGEST
from edgeloop.tasks.task import Task

Place = Literal["local", "server"]

DEFAULT_CYCLES_PER_BIT = 737.5  # the paper's figure, for a workload that nobody has measured

_DEFAULT_COST = Cost(cycles_per_bit=DEFAULT_CYCLES_PER_BIT)
_DEFAULT_COSTS = WorkloadCost(device=_DEFAULT_COST, server=_DEFAULT_COST)
_MEMORY = 0.9  # the weight that an estimate keeps at each new task, so about the last ten count
_MOST_SCALE = 1e6  # up or down: whatever one odd task took, an estimate stays a number that policies can plan with


@dataclass(slots=True)
class _Estimate:
    """A ratio of fading sums, so that the overhead of a tiny task cannot swamp it."""

    real_cycles: float = 0.0
    stated_cycles: float = 0.0

    @property
    def scale(self) -> float:
        return min(max(self.real_cycles / self.stated_cycles, 1 / _MOST_SCALE), _MOST_SCALE)


class Costs:
    """Each workload has a scale at the device, and one at the server."""

    def __init__(self, device: Device | None) -> None:
        self._device = device
        self._estimates: dict[tuple[str, Place], _Estimate] = {}

    def of(self, task: Task) -> WorkloadCost:
        stated = self._stated(task)
        if not self._estimates:
            return stated
        return replace(
            stated,
            device=_scaled(stated.device, self._scale(task.workload, "local")),
            server=_scaled(stated.server, self._scale(task.workload, "server")),
        )

    def usual_cycles_per_bit(self, place: Place) -> float:
        """L of the device's own mix of workloads."""
        device = self._device
        assert device is not None
        stated = device.cycles_per_bit
        if place == "server":
            stated = device.server_cycles_per_bit or stated
        weights = {workload: part * device.costs.get(workload, 1.0) for workload, part in device.mix.items()}
        scaled = sum(weight * self._scale(workload, place) for workload, weight in weights.items())
        return max(stated * (scaled / sum(weights.values())), LEAST_CYCLES_PER_BIT)

    def learn(self, task: Task, place: Place, cores: int, cycles: float, seconds: float) -> None:
        """A task's `cores` went through `cycles` in all, in that time."""
        if cycles <= 0 or seconds <= 0:
            return
        stated = self._stated(task)
        cost = stated.device if place == "local" else stated.server
        stated_cycles = core_cycles(cost, task.bits, cores, clock=cycles / (cores * seconds))
        if stated_cycles > 0:
            estimate = self._estimates.setdefault((task.workload, place), _Estimate())
            estimate.real_cycles = _MEMORY * estimate.real_cycles + cycles
            estimate.stated_cycles = _MEMORY * estimate.stated_cycles + stated_cycles

    def _stated(self, task: Task) -> WorkloadCost:
        cost = _DEFAULT_COSTS if self._device is None else self._device.cost_of(task.workload)
        if task.cycles is None:
            return cost
        return cost.with_cycles(task.cycles, cycles_at_server(cost.device, cost.server, task.bits, task.cycles))

    def _scale(self, workload: str, place: Place) -> float:
        estimate = self._estimates.get((workload, place))
        return 1.0 if estimate is None else estimate.scale


def _scaled(cost: Cost, scale: float) -> Cost:
    return replace(
        cost,
        cycles=min(scale * cost.cycles, LARGEST),
        cycles_per_bit=min(scale * cost.cycles_per_bit, LARGEST),
        fixed_time=min(scale * cost.fixed_time, LARGEST),
    )
