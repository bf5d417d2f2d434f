"""Calibrates this machine: it measures what it can, and notes what it had to assume."""

import platform
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby
from typing import cast

import psutil

from edgeloop.calibration import measure
from edgeloop.calibration.radio import tx_power_slope
from edgeloop.calibration.result import Calibration, ClusterResult, Step
from edgeloop.hardware import firmware
from edgeloop.hardware.choice import HARDWARE, HardwareChoice, open_hardware
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy, find_policies, is_near, policy_numbers
from edgeloop.hardware.interfaces import Hardware, Vitals
from edgeloop.hardware.meters.meter import SampledMeter
from edgeloop.hardware.system import Lack, System
from edgeloop.hardware.wifi import WifiRadio
from edgeloop.tasks.workloads import Workload
from edgeloop.text import printable, quantity

_PAPER_KAPPA = 1e-27
_UNKNOWN_CLOCK = 1e9


@dataclass(frozen=True)
class Plan:
    choice: HardwareChoice  # the meter, the interface and the state folder
    workloads: Mapping[str, Workload]
    seconds: float  # for each measurement
    receiver: str | None = None  # a command that prints how strongly the far end hears this machine


def calibrate_machine(plan: Plan, system: System, progress: Callable[[str], None]) -> Calibration:
    found = Calibration(notes=[f"Measured on {firmware.board_model(system) or platform.machine()}."])
    choice = replace(plan.choice, radio=HARDWARE) if plan.receiver else plan.choice
    try:
        for policy in find_policies(system):
            policy.check_permission()
        choice = replace(choice, cpu=HARDWARE)
    except Lack as lack:
        if choice.meter and policy_numbers(system):
            raise  # a sweep was asked for, and only permission stands in its way
        found.notes.append(f"Not measured: steps and the time to switch, since {lack.problem}.")
    with open_hardware(choice, system) as hardware:
        _Bench(plan, system, hardware, found, progress).measure_cpu(choice.cpu == HARDWARE)
        if plan.receiver:
            found.tx_power_slope = tx_power_slope(
                cast(WifiRadio, hardware.radio), plan.receiver, plan.seconds, progress
            )
        found.notes += [f"Noticed: {printable(notice)}." for part in hardware.parts for notice in part.notices()]
    return found


@dataclass
class _Bench:
    plan: Plan
    system: System
    hardware: Hardware
    found: Calibration
    progress: Callable[[str], None]

    def measure_cpu(self, can_set_clock: bool) -> None:
        if can_set_clock:
            self._measure_clusters(find_policies(self.system))
        else:
            self._measure_as_it_runs()
        if meter := self.hardware.meter:
            self.found.notes.append(f"Power: medians from the {meter.name} meter. Busy is zlib on every core.")
        else:
            self.found.notes.append("Assumed: the paper's kappa, since power was not measured. Add --meter for that.")

    def _measure_clusters(self, policies: list[CpufreqPolicy]) -> None:
        """Policies with the same steps are measured as one cluster, while the others rest."""
        groups = [list(group) for _, group in groupby(policies, lambda policy: policy.steps)]
        all_cores = sum(len(policy.cpus) for policy in policies)
        self._hold(policies, 0)
        rest = self._watts() if self.hardware.meter and len(groups) > 1 else 0.0
        for group in groups:
            cpus = [cpu for policy in group for cpu in policy.cpus]
            steps = group[0].steps
            cluster = _assumed_cluster(len(cpus), steps[-1] * 1e3)
            if self.hardware.meter:
                # The meter sees the whole machine: a cluster takes its cores' share of the power at rest.
                others = rest * (1 - len(cpus) / all_cores)
                cluster = ClusterResult(len(cpus))
                for khz in steps:
                    self._hold(group, khz)
                    cluster.steps.append(self._step(khz * 1e3, cpus, others))
            cluster.switch_time = measure.switch_time(group[0]) if len(steps) > 1 else None
            self.found.clusters.append(cluster)
            self._hold(group, 0)
        fastest = max(policies, key=lambda policy: policy.steps[-1])
        self._hold([fastest], fastest.steps[-1])
        with self.system.working_on(fastest.cpus[0]):
            self._measure_workloads(fastest.steps[-1] * 1e3)

    def _measure_as_it_runs(self) -> None:
        cpus = sorted(self.system.allowed_cpus())
        reported = psutil.cpu_freq()
        clock = round(reported.max or reported.current) * 1e6 if reported else 0
        source = "as the system reports" if clock else "since the system reports none"
        clock = clock or _UNKNOWN_CLOCK
        self.found.notes.append(f"Assumed: a steady clock of {quantity(clock, 'Hz')}, {source}.")
        if self.hardware.meter:
            self.found.clusters.append(ClusterResult(len(cpus), [self._step(clock, cpus, 0.0)]))
        else:
            self.found.clusters.append(_assumed_cluster(len(cpus), clock, "max_frequency"))
        self._measure_workloads(clock)

    def _measure_workloads(self, clock: float) -> None:
        size = quantity(measure.INPUT_BYTES, "B")
        self.found.notes.append(f"Cycles per bit: CPU time for synthetic inputs of {size}, at {quantity(clock, 'Hz')}.")
        for name, workload in self.plan.workloads.items():
            try:
                cycles = clock * measure.seconds_per_bit(name, workload, self.plan.seconds / 5)
            except Exception as error:  # a user's workload may well refuse random bytes
                self.found.notes.append(printable(f"Not measured: {name}, which raised {error!r:.200}."))
                continue
            self.found.cycles_per_bit[name] = cycles
            self.progress(f"{name}: {cycles:.4g} cycles per bit")

    def _hold(self, policies: list[CpufreqPolicy], khz: int) -> None:
        for policy in policies:
            measure.reach(policy, policy.step_for(khz))

    def _watts(self) -> float:
        return measure.steady_level(cast(SampledMeter, self.hardware.meter), self.plan.seconds)

    def _step(self, clock: float, cpus: list[int], others: float) -> Step:
        idle = max(self._watts() - others, 0)
        with measure.kept_busy(self.system, cpus):
            busy = self._watts() - others
            vitals = self.hardware.health.read() if self.hardware.health else Vitals()
            real_clock = self._firmware_clock()
        name = quantity(clock, "Hz")
        self.progress(f"{name}: {quantity(idle, 'W')} idle, {quantity(busy, 'W')} busy")
        doubts = ["was throttled"] * bool(vitals.throttled) + ["drew less busy than idle"] * (busy < idle)
        if real_clock and not is_near(real_clock, clock):
            doubts.append(f"ran at {quantity(real_clock, 'Hz')}")
        if doubts:
            self.found.notes.append(f"Doubtful: at {name} the CPU {' and '.join(doubts)}.")
        return Step(clock, max(busy, idle), idle, ("busy",) if doubts else ())

    def _firmware_clock(self) -> float | None:
        """Some Pi firmware lists steps that it never runs at."""
        with suppress(Lack, OSError, ValueError):
            return firmware.measured_clock(self.system)
        return None


def _assumed_cluster(cores: int, clock: float, *also_assumed: str) -> ClusterResult:
    return ClusterResult(cores, max_frequency=clock, kappa=_PAPER_KAPPA, estimated=[*also_assumed, "kappa"])
