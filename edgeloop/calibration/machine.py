"""Calibrates this machine: it measures what it can, and notes what it had to assume."""

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from statistics import fmean
from typing import cast

import numpy as np
import psutil

from edgeloop.calibration import measure
from edgeloop.calibration.cost_fit import separates_fixed_time
from edgeloop.calibration.inputs import Input
from edgeloop.calibration.radio import require_way_over, sending_power_note, tx_power_slope
from edgeloop.calibration.result import HZ_PER_MHZ, Calibration, ClusterResult, MeasuredStep
from edgeloop.calibration.workloads import OpenStopwatch, TimedCluster, WorkloadCalibrator
from edgeloop.hardware import firmware
from edgeloop.hardware.choice import HARDWARE, HardwareChoice, open_hardware
from edgeloop.hardware.cores import ChosenPolicies, choose_policies
from edgeloop.hardware.cpufreq_policy import HZ_PER_KHZ, CpufreqPolicy, is_near, policy_numbers
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.interfaces import Hardware, Vitals
from edgeloop.hardware.measured_clock import measure_clocks
from edgeloop.hardware.meters.meter import SampledMeter
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.wifi import WifiRadio
from edgeloop.text import printable, quantity

_PAPER_KAPPA = 1e-27  # W/Hz³, for a machine whose power is not measured
_FALLBACK_CLOCK = 1e9  # Hz, a round guess for a machine that reports no clock
# An input is timed for this part of the time that a power is measured for. It has no meter to wait for, and there
# are a dozen or more such timings for each workload.
_TIMING_SHARE = 0.02


@dataclass(frozen=True)
class Plan:
    """What the user asked to have measured."""

    choice: HardwareChoice  # the meter, the interface, the CPUs and the state folder
    inputs: Mapping[str, Sequence[Input]]  # by the workload to time on them
    open_stopwatch: OpenStopwatch
    seconds: float  # for each measurement of a power or a signal
    receiver: str | None = None  # a command that prints how strongly the far end hears this machine
    send_to: str | None = None  # a host to send to, for the radio's draw. It needs a meter


def calibrate_machine(plan: Plan, operating_system: OperatingSystem, progress: Callable[[str], None]) -> Calibration:
    """Measure the CPU, and the radio if the plan asks. `progress` is given a line for each figure."""
    machine_name = firmware.board_model(operating_system) or platform.machine()
    calibration = Calibration(notes=[f"Measured on {machine_name}."])

    choice = plan.choice
    if plan.receiver or plan.send_to:
        choice = replace(choice, radio=HARDWARE)
    try:
        for policy in choose_policies(operating_system, choice.cpus).all:
            policy.check_permission()
        choice = replace(choice, cpu=HARDWARE)
    except UnavailableError as error:
        if choice.cpus or (choice.meter and policy_numbers(operating_system)):
            raise  # those CPUs or the power at each step were asked for
        calibration.notes.append(f"Not measured: steps and the time to switch, since {error.problem}.")

    with open_hardware(choice, operating_system) as hardware:
        radio = cast(WifiRadio, hardware.radio)
        if plan.send_to:
            require_way_over(radio, operating_system, plan.send_to)  # before the minutes of measuring
        calibrator = _CpuCalibrator(
            plan=plan,
            operating_system=operating_system,
            hardware=hardware,
            calibration=calibration,
            progress=progress,
        )
        calibrator.run(can_set_clock=choice.cpu == HARDWARE)
        if plan.send_to:
            meter = cast(SampledMeter, hardware.meter)
            calibration.notes.append(sending_power_note(radio, meter, operating_system, plan.send_to, plan.seconds))
        if plan.receiver:
            calibration.tx_power_slope = tx_power_slope(radio, plan.receiver, plan.seconds, progress)
        for backend in hardware.parts:
            for notice in backend.notices():
                calibration.notes.append(f"Noticed: {printable(notice)}.")
    return calibration


@dataclass
class _CpuCalibrator:
    """Measures the clusters and the workloads, and adds what it finds to `calibration`."""

    plan: Plan
    operating_system: OperatingSystem
    hardware: Hardware
    calibration: Calibration
    progress: Callable[[str], None]

    def run(self, can_set_clock: bool) -> None:
        if can_set_clock:
            policies = choose_policies(self.operating_system, self.plan.choice.cpus)
            self._measure_clusters(policies)
            self._measure_workloads(_fastest_cluster(policies.working))
        else:
            self._measure_at_current_clock()
        if self.hardware.meter:
            self._note(f"Power: medians from the {self.hardware.meter.name} meter. Busy is zlib on each busy core.")
            for cores in {cluster.cores for cluster in self.calibration.clusters}:
                counts = measure.core_counts(cores)
                if len(counts) < cores:
                    self._note(f"Assumed: straight lines between the powers with {counts} of {cores} cores busy.")
        else:
            self._note("Assumed: the paper's kappa, since power was not measured. Add --meter for that.")

    def _measure_clusters(self, policies: ChosenPolicies) -> None:
        """Each cluster is measured while the others rest.

        The meter sees the whole machine, so its idle power is shared out by cores. If that is 2 W, and a cluster
        has three of the four cores, then 0.5 W belongs to the others and is taken off the cluster's readings.
        """
        groups = _like_policies(policies.working)
        total_cores = sum(len(policy.cpus) for policy in policies.working)
        _switch_to_lowest(policies.all)
        shared_idle_watts = 0.0
        if self.hardware.meter and len(groups) > 1:
            shared_idle_watts = self._measure_power().watts
        for group in groups:
            cores = sum(len(policy.cpus) for policy in group)
            other_clusters_watts = shared_idle_watts * (1 - cores / total_cores)
            self.calibration.clusters.append(self._measure_cluster(group, other_clusters_watts))
            _switch_to_lowest(group)

    def _measure_cluster(self, group: list[CpufreqPolicy], other_clusters_watts: float) -> ClusterResult:
        cpus = [cpu for policy in group for cpu in policy.cpus]
        steps_khz = group[0].steps
        if self.hardware.meter:
            cluster = ClusterResult(cores=len(cpus))
            for khz in steps_khz:
                for policy in group:
                    measure.switch_to(policy, khz)
                cluster.steps.append(self._measure_step(khz * HZ_PER_KHZ, cpus, other_clusters_watts))
        else:
            cluster = ClusterResult(
                cores=len(cpus),
                max_frequency=steps_khz[-1] * HZ_PER_KHZ,
                kappa=_PAPER_KAPPA,
                estimated=["kappa"],
            )
        if len(steps_khz) > 1:
            cluster.switch_time = measure.switch_time(group[0])
        return cluster

    def _measure_at_current_clock(self) -> None:
        """Where the clock cannot be set, all the CPUs count as one cluster with one step."""
        cpus = sorted(self.operating_system.allowed_cpus())
        clock = _reported_clock()
        if clock:
            source = "as the system reports"
        else:
            clock = _FALLBACK_CLOCK
            source = "since the system reports none"
        self._note(f"Assumed: a steady clock of {quantity(clock, 'Hz')}, {source}.")
        if self.hardware.meter:
            step = self._measure_step(clock, cpus, other_clusters_watts=0.0)
            cluster = ClusterResult(cores=len(cpus), steps=[step])
        else:
            cluster = ClusterResult(
                cores=len(cpus),
                max_frequency=clock,
                kappa=_PAPER_KAPPA,
                estimated=["max_frequency", "kappa"],
            )
        self.calibration.clusters.append(cluster)
        self._measure_workloads(TimedCluster(cpus=cpus, clocks=[clock], set_clock=lambda _: None))

    def _measure_workloads(self, cluster: TimedCluster) -> None:
        clocks = ", ".join(quantity(clock, "Hz") for clock in cluster.clocks)
        self._note(f"Workloads: median times at {clocks}, on up to {len(cluster.cpus)} of the cores.")
        if not separates_fixed_time(cluster.clocks):
            self._note("Not separated: fixed time from cycles, which takes several clocks. All time counts as cycles.")
        for name, inputs in self.plan.inputs.items():
            self.progress(printable(f"Timing {name}"))
            calibrator = WorkloadCalibrator(
                name=name,
                inputs=inputs,
                cluster=cluster,
                open_stopwatch=self.plan.open_stopwatch,
                seconds=self.plan.seconds * _TIMING_SHARE,
                note=lambda note: self._note(printable(note)),
            )
            if measured := calibrator.run():
                self.calibration.workloads[name] = measured

    def _measure_step(self, clock: float, cpus: list[int], other_clusters_watts: float) -> MeasuredStep:
        """The power of `cpus`, which are at `clock` already: idle, and by the number that are busy."""
        idle_level = self._measure_power()
        counts = measure.core_counts(len(cpus))
        levels = []
        for count in counts[:-1]:
            with measure.full_load(self.operating_system, cpus[:count]):
                levels.append(self._measure_power())
        with measure.full_load(self.operating_system, cpus):
            levels.append(self._measure_power())
            vitals = self.hardware.health.read() if self.hardware.health else Vitals()
            real_clock = self._real_clock(cpus)
        idle = max(idle_level.watts - other_clusters_watts, 0)
        watts = [level.watts - other_clusters_watts for level in levels]
        clock_text = quantity(clock, "Hz")
        self.progress(f"{clock_text}: {quantity(idle, 'W')} idle, {quantity(watts[-1], 'W')} busy")

        doubts = []
        if vitals.throttled:
            doubts.append("was throttled")
        if any(level.is_clipped for level in levels):
            doubts.append("drew more than the meter can measure")
        if min(watts) < idle:
            doubts.append("drew less busy than idle")
        if real_clock and not is_near(real_clock, clock):
            doubts.append(f"ran at {quantity(real_clock, 'Hz')}")
        if doubts:
            self._note(f"Doubtful: at {clock_text} the CPU {' and '.join(doubts)}.")
        by_busy_cores = np.interp(range(1, len(cpus) + 1), counts, np.maximum(watts, idle)).tolist()
        is_interpolated = len(counts) < len(cpus)
        in_doubt = {"busy": doubts or is_interpolated, "idle": idle_level.is_clipped}
        return MeasuredStep(
            clock=clock,
            busy=by_busy_cores[-1],
            idle=idle,
            estimated=tuple(name for name, is_estimated in in_doubt.items() if is_estimated),
            partial=tuple(by_busy_cores[:-1]),
        )

    def _measure_power(self) -> measure.PowerLevel:
        return measure.steady_power(cast(SampledMeter, self.hardware.meter), self.plan.seconds)

    def _real_clock(self, cpus: list[int]) -> float | None:
        """In Hz, where it can be measured. Some firmware lists steps that it never runs at, and turbo passes them."""
        try:
            clocks = measure_clocks(self.operating_system, cpus)
        except (UnavailableError, OSError, ValueError):
            return None
        return fmean(clocks.values()) if clocks else None

    def _note(self, note: str) -> None:
        self.calibration.notes.append(note)


def _like_policies(policies: list[CpufreqPolicy]) -> list[list[CpufreqPolicy]]:
    """Neighbouring policies with the same steps count as one cluster."""
    return [list(group) for _, group in groupby(policies, key=lambda policy: policy.steps)]


def _fastest_cluster(policies: list[CpufreqPolicy]) -> TimedCluster:
    """Its lowest and highest steps tell fixed time from cycles, and the middle one shows whether the fit holds."""
    group = _like_policies(policies)[0]
    steps_khz = group[0].steps
    chosen_khz = sorted({steps_khz[0], steps_khz[len(steps_khz) // 2], steps_khz[-1]})

    def set_clock(clock: float) -> None:
        for policy in group:
            measure.switch_to(policy, round(clock / HZ_PER_KHZ))

    return TimedCluster(
        cpus=[cpu for policy in group for cpu in policy.cpus],
        clocks=[khz * HZ_PER_KHZ for khz in chosen_khz],
        set_clock=set_clock,
    )


def _switch_to_lowest(policies: list[CpufreqPolicy]) -> None:
    for policy in policies:
        measure.switch_to(policy, policy.steps[0])


def _reported_clock() -> float:
    """In Hz: the highest clock that psutil knows of, or else the current one, or else 0."""
    reported = psutil.cpu_freq()
    if not reported:
        return 0
    megahertz = reported.max or reported.current
    return round(megahertz) * HZ_PER_MHZ
