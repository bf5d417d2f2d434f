"""The policy as the loop sees it: it sets up the kernels' tables, calls them, and reports targets out of reach."""

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.cpu import cluster_power
from edgeloop.model.kernel import Bundle, bundle
from edgeloop.model.records import Records, zero_records
from edgeloop.model.system import System
from edgeloop.model.types import Floats
from edgeloop.policies.association.chooser import PATIENCE, PathChooser, rule_of
from edgeloop.policies.buffers import ObservationBuffer
from edgeloop.policies.interface import Decision, Observation
from edgeloop.policies.min_max import weights_for
from edgeloop.policies.target_delay import tuning
from edgeloop.policies.target_delay.records import BandState, DeviceState, QueuePlan, ServerState
from edgeloop.policies.target_delay.slot import Problem, decide_slot
from edgeloop.policies.target_delay.tasks.records import TaskProblem
from edgeloop.policies.target_delay.tasks.slot import grant_tasks, plan_tasks
from edgeloop.policies.target_delay.tasks.tables import task_problem
from edgeloop.policies.weights import positive_weights
from edgeloop.scenario.loader import Scenario
from edgeloop.text import first_few, quantity

_FIRST_BAND_PRICE = 1e-3  # of the budget: a round guess, which only starts the first slot's search
_ROUNDING = 1e-9  # a target that is short of one slot by this part counts as one slot
_FIELDS_READ = (
    "gain",
    "device_backlog",
    "server_backlog",
    "cycles_per_bit",
    "server_cycles_per_bit",
    "rate_scale",
    "arrived",
    "outstanding",
)


class TargetDelay:
    """Holds each device's mean delay at `delay` seconds, or at its group's own, on as little power as it can."""

    sees_network = True

    def __init__(
        self, scenario: Scenario, delay: float, association: str = "best", objective: str = "weighted-sum"
    ) -> None:
        system = scenario.system
        self._system = system
        self._names = scenario.device_names
        self._targets = np.array([device.delay or delay for device in scenario.devices])  # s
        self._chooser = PathChooser(scenario, rule_of(association), patience=PATIENCE * self._targets)
        self._weights = weights_for(objective, system)

        weights = positive_weights(system)
        weighted_peaks = weights * _peak_powers(system)
        budget = _budget(weighted_peaks, system.device_count)
        bands = zero_records(BandState, system.access_point_count)
        bands["price"] = _FIRST_BAND_PRICE * budget
        servers = zero_records(ServerState, system.server_count)
        servers["weight"] = weights[system.device_count :]
        self._devices = _initial_devices(scenario, self._targets, weights)
        self._observed = ObservationBuffer(system, _FIELDS_READ)
        self._problem = Problem(
            system=self._chooser.tables,
            observed=self._observed.records,
            devices=self._devices,
            cells=self._chooser.cells,
            budget=budget,
            bands=bands,
            servers=servers,
            plans=zero_records(QueuePlan, system.device_count),
            frequencies=np.zeros(len(system.tables.clusters)),
            decision=self._chooser.decision,
        )
        self._tasks = task_problem(
            scenario, self._problem, targets=self._targets, weights=weights, weighted_peaks=weighted_peaks
        )
        # A kernel that has no devices to plan for is never compiled.
        self._fluid_bundle = None if system.whole_tasks.all() else bundle(self._problem)
        self._task_bundle = bundle(self._tasks) if system.whole_tasks.any() else None

        self._notices: list[str] = []
        below_one_slot = ~system.whole_tasks & (self._targets < system.slot * (1 - _ROUNDING))
        self._give_notice(below_one_slot, "fluid work takes a slot at least; shorten run.slot")

    def decide(self, observation: Observation) -> Decision:
        if self._weights is not None:
            self._set_weights(self._weights.update(observation))
        self._observed.load(self._chooser.choose(observation))
        notice_due = self._decide_fluid() if self._task_bundle is None else self._decide_with_tasks(self._task_bundle)
        if notice_due:
            # Name the others that are well on their way too, or a thousand devices would make a thousand lines.
            devices = self._devices
            failing = devices["failing_slots"] > tuning.NOTICE_TOGETHER * devices["slots_before_notice"]
            self._give_notice(
                failing & ~devices["notice_given"],
                "more power no longer shortens the queue; raise the delay or lighten the load",
            )
        return self._chooser.complete(self._problem.decision.copy(share_spare_cycles=True))

    def _set_weights(self, weights: Floats) -> None:
        """What a device has learnt is in weighted watts, so it follows its weight."""
        self._chooser.set_weights(weights)
        factors = np.where(weights > 0, weights / self._devices["weight"], 1.0)
        for name in ("weight", "base_price"):
            self._devices[name] *= factors
        for name in ("weight", "price", "usual_price"):
            self._tasks.devices[name] *= factors[self._system.whole_tasks]

    def _decide_fluid(self) -> bool:
        """Returns whether a target has just proved out of reach."""
        if self._fluid_bundle is None:
            # What fluid work needs, for `grant_tasks` to add to.
            self._problem.decision.core_frequency[:] = 0.0
            self._problem.decision.server_bits[:] = 0.0
            return False
        return decide_slot(self._fluid_bundle)

    def _decide_with_tasks(self, tasks: Bundle[TaskProblem]) -> bool:
        """Likewise. The tasks claim a part of the band, fluid work bids against them, and they get what it leaves."""
        plan_tasks(tasks)
        notice_due = self._decide_fluid()
        grant_tasks(tasks)

        devices = self._devices
        devices["failing_slots"][self._system.whole_tasks] = self._tasks.devices["failing_slots"]
        overdue = devices["failing_slots"] > devices["slots_before_notice"]
        return notice_due or bool((overdue & ~devices["notice_given"]).any())

    def notices(self) -> list[str]:
        """The targets that have proved out of reach since the last call. No device is named twice."""
        notices = self._notices
        self._notices = []
        return notices

    def _give_notice(self, failing: NDArray[np.bool_], reason: str) -> None:
        """Add one notice for each distinct target among the devices that are `failing`."""
        self._devices["notice_given"][failing] = True
        for target in np.unique(self._targets[failing]).tolist():
            names = [self._names[index] for index in np.flatnonzero(failing & (self._targets == target))]
            listed = first_few(names)
            self._notices.append(f"the target delay of {quantity(target, 's')} cannot be met for {listed}: {reason}")


def _initial_devices(scenario: Scenario, targets: Floats, weights: Floats) -> Records[DeviceState]:
    devices = zero_records(DeviceState, scenario.system.device_count)
    devices["target"] = np.maximum(targets / scenario.system.slot, 1.0)
    devices["weight"] = weights[: len(devices)]
    devices["whole_tasks"] = [not device.fluid for device in scenario.devices]
    devices["slots_before_notice"] = tuning.NOTICE_SLOTS + tuning.NOTICE_TARGETS * devices["target"]
    return devices


def _budget(weighted_peaks: Floats, device_count: int) -> float:
    budget = tuning.BUDGET * (weighted_peaks[:device_count].max() + weighted_peaks[device_count:].max())
    return float(budget) or 1.0  # if nothing draws power, any scale for the prices will do


def _peak_powers(system: System) -> Floats:
    """The most watts that each device can draw, and then each server."""
    tables = system.tables
    cluster_peaks = [
        cluster_power(cluster, tables.steps, cluster.max_frequency, used=1.0) for cluster in tables.clusters
    ]
    peaks: Floats = np.bincount(tables.clusters["machine"], cluster_peaks).astype(float)
    peaks[: system.device_count] += system.max_tx_power + tables.links["active_power"]
    return peaks
