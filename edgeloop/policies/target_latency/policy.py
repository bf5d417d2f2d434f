"""The policy as the loop sees it: it sets up the kernel's tables, calls it, and reports targets out of reach."""

import numpy as np

from edgeloop.errors import InputError
from edgeloop.model.arrivals import own_deadlines
from edgeloop.model.device import Device as DeviceModel
from edgeloop.model.kernel import bundle
from edgeloop.model.records import Records, as_records, zero_records
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.system import System
from edgeloop.model.task_costs import TopSpeed, cores_taken, critical_cycles, result_size
from edgeloop.model.types import Floats
from edgeloop.policies.association.chooser import PATIENCE, PathChooser, rule_of
from edgeloop.policies.buffers import ObservationBuffer
from edgeloop.policies.interface import Decision, Observation, tasks_of
from edgeloop.policies.min_max import weights_for
from edgeloop.policies.target_latency.records import Cpu, Device, Level, Offer, Problem, Server
from edgeloop.policies.target_latency.slot import decide_slot
from edgeloop.policies.target_latency.tuning import CAUTION, CHANNEL_SAMPLES, LENIENCE, LEVELS, OFFERS, SERVER_CAUTION
from edgeloop.policies.weights import positive_weights
from edgeloop.scenario.costs import NOMINAL_TASK_BITS
from edgeloop.scenario.loader import Scenario
from edgeloop.text import first_few


class TargetLatency:
    """Has the share `on_time` of each device's tasks back by their deadlines, on as little power as it can."""

    sees_tasks = True
    sees_network = True

    def __init__(
        self, scenario: Scenario, on_time: float, association: str = "best", objective: str = "weighted-sum"
    ) -> None:
        system = scenario.system
        count = system.device_count
        self._names = scenario.device_names
        self._on_time = on_time
        self._named = np.zeros(count, bool)
        self._no_counts = np.zeros(count, np.int64)

        lenient_deadline = LENIENCE * _longest_deadline(scenario)
        devices = zero_records(Device, count)
        devices["lenient_deadline"] = lenient_deadline
        devices["usual_share"] = np.where(system.wired, 1.0, 1 / max((~system.wired).sum(), 1))
        devices["claim_factor"] = 1.0
        typical = as_records(
            SeenTask, [_typical_task(scenario, device, lenient_deadline) for device in scenario.devices]
        )
        typical["device_index"] = np.arange(count)
        self._chooser = PathChooser(scenario, rule_of(association), patience=PATIENCE * typical["deadline"])
        self._weights = weights_for(objective, system)
        cpus = _cpus(system)
        cpus["horizon"] = typical["deadline"].min()
        self._observed = ObservationBuffer(
            system, names=("device_backlog", "server_backlog", "gain", "arrived", "rate_scale")
        )
        self._problem = Problem(
            system=self._chooser.tables,
            allowed_misses=1 - on_time,
            drops_late=scenario.run.queueing.drops_late,
            by_deadline=scenario.run.queueing.by_deadline,
            observed=self._observed.records,
            devices=devices,
            typical=typical,
            cells=self._chooser.cells,
            cpus=cpus,
            free_after=np.zeros(cpus["cores"].sum()),
            step_energy=np.zeros(len(system.tables.steps)),
            channels=np.zeros((count, CHANNEL_SAMPLES)),
            levels=zero_records(Level, LEVELS),
            servers=zero_records(Server, system.server_count),
            offers=zero_records(Offer, OFFERS * system.server_count),
            rule=np.zeros(count, np.int64),
            decision=self._chooser.decision,
        )
        self._bundle = bundle(self._problem)

    def decide(self, observation: Observation) -> Decision:
        if self._weights is not None:
            self._set_weights(self._weights.update(observation))
        self._observed.load(self._chooser.choose(observation))
        tasks = np.asarray(tasks_of(observation))
        places = tasks["place"].copy()
        on_time, missed = observation.deadline_counts or (self._no_counts, self._no_counts)
        decide_slot(self._bundle, tasks, on_time, missed, places)
        decision = self._problem.decision.copy(share_spare_cycles=True)
        decision.task_places = places
        decision.rule = self._problem.rule.copy()
        return self._chooser.complete(decision)

    def _set_weights(self, weights: Floats) -> None:
        """A device with a higher weight also claims more of the band, as the root of that weight."""
        self._chooser.set_weights(weights)
        counts = weights > 0
        self._problem.cpus["weight"][: len(weights)][counts] = weights[counts]
        self._problem.devices["claim_factor"][counts] = np.sqrt(weights[counts] / weights.mean())

    def notices(self) -> list[str]:
        """The targets that have proved out of reach since the last call. No device is named twice."""
        failing = self._problem.devices["out_of_reach"] & ~self._named
        if not failing.any():
            return []
        self._named |= failing
        names = first_few([self._names[index] for index in np.flatnonzero(failing)])
        return [
            f"{100 * self._on_time:g}% on time is out of reach for {names}: "
            "more power no longer helps; raise the deadline, or lighten the load"
        ]


def _longest_deadline(scenario: Scenario) -> float:
    """Raises InputError if the scenario does not suit the policy."""
    if not scenario.system.whole_tasks.all():
        fluid = scenario.device_names[int(np.argmin(scenario.system.whole_tasks))]
        raise InputError(
            f"{scenario.source}: 'target-latency' is for whole tasks, and {fluid} has fluid work; "
            "give its group a workload, or use 'target-delay'"
        )
    urgencies = [urgency for device in scenario.devices for urgency in (device.urgency, *device.urgencies.values())]
    deadlines = [urgency.deadline for urgency in urgencies if urgency.deadline is not None]
    traced = (own_deadlines(device.arrivals) for device in scenario.devices)
    deadlines += [float(own.max()) for own in traced if own.size]
    if not deadlines:
        raise InputError(
            f"{scenario.source}: 'target-latency' needs a deadline; "
            'add one such as deadline = "300 ms" to a device group or a workload'
        )
    return max(deadlines)


def _typical_task(scenario: Scenario, device: DeviceModel, lenient_deadline: float) -> SeenTask:
    """Until it has seen one: a task of the mean size, of the workload with the largest part in the mix."""
    means = device.mean_costs()
    workload = max(means, key=lambda name: means[name].part)
    cost = means[workload].cost
    deadline = device.urgency_of(workload).deadline or lenient_deadline
    if (traced := own_deadlines(device.arrivals)).size:
        deadline = float(1 / np.mean(1 / traced))  # the tight ones count most, as they will among the tasks it sees
    bits = device.arrivals.mean_size or NOMINAL_TASK_BITS
    cores = cores_taken(cost.device.threads, TopSpeed.of(device.cpu).cores)
    server_cores = cores_taken(cost.server.threads, TopSpeed.of(scenario.server_cpu).cores)
    return SeenTask(
        deadline=deadline,
        bits=bits,
        result_bits=result_size(cost.result_bits, cost.result_ratio, bits),
        cycles=critical_cycles(cost.device, bits, cores),
        fixed_time=cost.device.fixed_time,
        cores=cores,
        server_cycles=critical_cycles(cost.server, bits, server_cores),
        server_fixed_time=cost.server.fixed_time,
        server_cores=server_cores,
    )


def _cpus(system: System) -> Records[Cpu]:
    tables = system.tables
    cpus = zero_records(Cpu, len(tables.machines))
    cpus["cluster"] = system.fastest_clusters
    cpus["cores"] = tables.machines["cores"]
    cpus["first_core"] = np.cumsum(cpus["cores"]) - cpus["cores"]
    cpus["weight"] = positive_weights(system)
    cpus["caution"] = CAUTION
    cpus["caution"][system.device_count :] = SERVER_CAUTION
    return cpus
