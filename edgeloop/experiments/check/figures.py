"""Each machine's figures for each phase, from the run and from its prediction."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from edgeloop.experiments.check.experiment import Experiment
from edgeloop.experiments.check.machines import Machine
from edgeloop.experiments.check.phases import Phase, Work
from edgeloop.experiments.check.prediction import most_common
from edgeloop.model.task_fields import DROPPED_BY_POLICY
from edgeloop.results.columns import Rows
from edgeloop.results.run import Run
from edgeloop.results.task_columns import StoredTask


class Pair(NamedTuple):
    """None where there is no such figure. What is only modelled is never given as `measured`."""

    predicted: float | None
    measured: float | None


NO_PAIR = Pair(predicted=None, measured=None)


class Power(NamedTuple):
    """Mean watts over a phase's metered slots."""

    metered: float
    modelled: float  # for what really ran in those slots, so that it does not depend on the workloads' costs


class Workload(NamedTuple):
    name: str
    has_stated_cost: bool


@dataclass(frozen=True)
class PhaseFigures:
    """Of one machine. Times are in seconds, and are those of a typical task: see `_typical`."""

    phase: Phase
    energy: Pair  # J, over the phase's metered slots
    latency: Pair  # at a server, from a task's arrival there until it has run
    power: Power | None
    run_times: dict[Workload, Pair]  # of the tasks that this machine runs
    link_time: Pair  # of a device's tasks: there and back
    errors: list[str]  # of the tasks that failed on this machine
    server: Machine | None  # that a device offloaded to
    had_signal: bool  # the device, or any of a server's devices
    reached_server: bool  # any of their tasks


class _Tasks(NamedTuple):
    """Those of one device and one workload that were completed within one phase."""

    predicted: list[StoredTask]
    measured: list[StoredTask]


class Comparison:
    """A run of the experiment beside its prediction."""

    def __init__(self, experiment: Experiment, run: Run, prediction: Run, machines: list[Machine]) -> None:
        self._experiment = experiment
        self._run = run
        self._prediction = prediction
        self._devices = [machine for machine in machines if not machine.is_server]
        self._servers = [machine for machine in machines if machine.is_server]
        self._measured_tasks = self._by_phase_and_device(run)
        self._predicted_tasks = self._by_phase_and_device(prediction)
        self._server_of = {
            (phase, device.name): self._servers[most_common(_part(run.rows, phase.slots)["server"][:, device.index])]
            for phase in experiment.phases
            for device in self._devices
            if phase.work is Work.OFFLOADED
        }

    def figures(self, machine: Machine) -> list[PhaseFigures]:
        """For the idle phase, and for each in which the machine has work."""
        found = []
        for phase in self._experiment.phases:
            devices = self._devices_served(machine, phase)
            if devices or phase.work is Work.NONE:
                found.append(self._phase_figures(machine, phase, devices))
        return found

    def _devices_served(self, machine: Machine, phase: Phase) -> list[Machine]:
        if not machine.is_server:
            return [] if phase.work is Work.NONE else [machine]
        joined = [device for device in self._devices if device.has_joined]
        return [device for device in joined if self._server_of.get((phase, device.name)) is machine]

    def _phase_figures(self, machine: Machine, phase: Phase, devices: list[Machine]) -> PhaseFigures:
        by_workload = self._tasks_by_workload(phase, devices)
        tasks = [each for of_workload in by_workload.values() for each in of_workload]
        server = self._server_of.get((phase, machine.name))
        runs_them = server is None
        is_real = machine.has_real_cpu if server is None else machine.has_real_link and server.has_real_cpu
        has_stated_costs = all(workload.has_stated_cost for workload in by_workload)

        slots = phase.metered_slots(self._experiment.scenario.slot)
        seconds = len(slots) * self._experiment.scenario.slot
        power = _power(machine, _part(self._run.rows, slots)) if machine.has_real_cpu else None
        predicted_energy = seconds * float(machine.modelled_power(_part(self._prediction.rows, slots)).mean())
        latency = _typical(tasks, _time_at_server if machine.is_server else _latency)
        ended = [task for device in devices for task in self._measured_tasks[phase, device.name]]
        rows = _part(self._run.rows, phase.slots)
        indices = [device.index for device in devices]
        at_server = rows["server_backlog_bits"][:, indices] + rows["served_bits"][:, indices]
        return PhaseFigures(
            phase=phase,
            energy=Pair(
                predicted=predicted_energy if has_stated_costs else None,
                measured=None if power is None else seconds * power.metered,
            ),
            latency=Pair(
                predicted=latency.predicted if has_stated_costs else None,
                measured=latency.measured if is_real else None,
            ),
            power=power,
            run_times={name: _typical(own, _run_time) for name, own in by_workload.items() if runs_them},
            link_time=NO_PAIR if runs_them else _typical(tasks, _link_time),
            errors=[task.error for task in ended if runs_them and task.error and task.error != DROPPED_BY_POLICY],
            server=server,
            had_signal=bool((rows["gain"][:, indices] > 0).any()),
            reached_server=bool((at_server > 0).any()),
        )

    def _tasks_by_workload(self, phase: Phase, devices: list[Machine]) -> dict[Workload, list[_Tasks]]:
        found = defaultdict(list)
        for device in devices:
            for name in self._experiment.scenario.devices[device.index].mix:
                tasks = _Tasks(
                    predicted=self._completed(self._predicted_tasks[phase, device.name], name, phase),
                    measured=self._completed(self._measured_tasks[phase, device.name], name, phase),
                )
                workload = Workload(name=name, has_stated_cost=device.name not in self._experiment.fluid_devices)
                found[workload].append(tasks)
        return found

    def _completed(self, tasks: list[StoredTask], workload: str, phase: Phase) -> list[StoredTask]:
        """One that ran elsewhere than the phase wants, or into the next phase's clock, says nothing of this phase."""
        slot = self._experiment.scenario.slot
        outcome = "completed_remote" if phase.work is Work.OFFLOADED else "completed_local"
        return [
            task
            for task in tasks
            if task.workload == workload
            and task.outcome == outcome
            and task.arrival_slot + task.latency_s / slot < phase.slots.stop
        ]

    def _by_phase_and_device(self, run: Run) -> dict[tuple[Phase, str], list[StoredTask]]:
        found = defaultdict(list)
        for task in run.each_task():
            for phase in self._experiment.phases:
                if task.arrival_slot in phase.slots:
                    found[phase, task.device].append(task)
        return found


def _part(rows: Rows, slots: range) -> Rows:
    """A real-time run has no row for a slot that was skipped."""
    start, end = np.searchsorted(rows["slot"], (slots.start, slots.stop)).tolist()
    return rows.part(start, end)


def _power(machine: Machine, rows: Rows) -> Power | None:
    metered = machine.column(rows, "metered_power_w")
    modelled = machine.modelled_power(rows)
    counts = ~np.isnan(metered + modelled) & (rows["fallback"] == 0)  # a safe decision sets other clocks
    if not counts.any():
        return None
    return Power(metered=float(metered[counts].mean()), modelled=float(modelled[counts].mean()))


def _typical(tasks: list[_Tasks], seconds_of: Callable[[StoredTask], float]) -> Pair:
    """The median for each device and workload, whose tasks are alike, and then the mean of those.

    Both figures are of the same devices and workloads, unless there are no measurements at all.
    """
    predicted = [each for each in tasks if each.predicted]
    both = [each for each in predicted if each.measured]
    predicted_medians = [median(map(seconds_of, each.predicted)) for each in both or predicted]
    measured_medians = [median(map(seconds_of, each.measured)) for each in both]
    return Pair(
        predicted=fmean(predicted_medians) if predicted_medians else None,
        measured=fmean(measured_medians) if measured_medians else None,
    )


def _latency(task: StoredTask) -> float:
    return task.latency_s


def _time_at_server(task: StoredTask) -> float:
    return _total(task.server_waiting_s, task.running_s)


def _link_time(task: StoredTask) -> float:
    return _total(task.sending_s, task.returning_s)


def _run_time(task: StoredTask) -> float:
    """The time in the workload, as `calibrate` measures it. A simulation has only the time on a CPU."""
    return _total(task.execution_s or task.running_s)


def _total(*parts: float | None) -> float:
    """An agent of the first release gives no parts, and the controller warns of that."""
    return math.fsum(part or 0.0 for part in parts)
