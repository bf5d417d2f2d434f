"""Measures what a workload costs: on each input, at several clocks, and on several numbers of cores."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from edgeloop.calibration.cost_fit import CostFit, Timing, fit_cost, fit_result
from edgeloop.calibration.inputs import Input
from edgeloop.calibration.measure import MIN_SAMPLES, core_counts
from edgeloop.calibration.result import MeasuredWorkload
from edgeloop.calibration.stopwatch import ProcessEndedError, Run, Stopwatch, WorkloadError
from edgeloop.text import quantity
from edgeloop.units import BITS_PER_BYTE

# A task holds a core for each thread, so further cores count only if they make it this many times as fast.
_LEAST_SPEED_UP = 1.1
# On one core, CPU time is nearly all of the time on the wall. Below this part of it, something else went on.
_LEAST_CPU_SHARE = 0.8
_POOR_FIT = 0.2  # a worst error well above the few percent by which repeated timings differ

OpenStopwatch = Callable[[str, Sequence[int]], AbstractContextManager[Stopwatch]]  # for a workload, on those CPUs


class TimedCluster(NamedTuple):
    """The cores on which workloads are timed."""

    cpus: Sequence[int]
    clocks: Sequence[float]  # Hz, ascending
    set_clock: Callable[[float], None]


class _Point(NamedTuple):
    """The medians of the runs on one input, at one setting."""

    timing: Timing
    cpu_seconds: float
    result_bits: float


@dataclass
class WorkloadCalibrator:
    """Measures one workload. `note` is given a line for each assumption and doubt."""

    name: str
    inputs: Sequence[Input]
    cluster: TimedCluster
    open_stopwatch: OpenStopwatch
    seconds: float  # for each input, at each setting
    note: Callable[[str], None]

    def run(self) -> MeasuredWorkload | None:
        """None if the workload fails."""
        try:
            one_core = self._measure(cores=1, clocks=self.cluster.clocks)
            at_top_clock = [point for point in one_core if point.timing.clock == self.cluster.clocks[-1]]
            more_cores = self._measure_useful_cores(at_top_clock)
        except WorkloadError as error:
            self.note(f"Not measured: {self.name}, which {error}.")
            return None
        fit = fit_cost([point.timing for point in one_core + more_cores])
        self._note_fit(fit, one_core, more_cores)
        result = fit_result(
            input_bits=[point.timing.bits for point in at_top_clock],
            result_bits=[point.result_bits for point in at_top_clock],
        )
        return MeasuredWorkload(cost=fit.cost, result=result)

    def _measure_useful_cores(self, one_core: list[_Point]) -> list[_Point]:
        """From two cores up to the fewest that are about as fast as any number.

        A task will take that many, so they are timed at each clock, and the others only at the top one.
        """
        counts = core_counts(len(self.cluster.cpus))[1:]
        if not counts:
            return []
        top_clock = self.cluster.clocks[-1:]
        all_cores = self._measure(counts[-1], top_clock)
        if _busy_cores(all_cores) < _LEAST_SPEED_UP:  # it has one thread, so any gain would be noise
            return []
        by_cores = {1: one_core, counts[-1]: all_cores}
        for cores in counts[:-1]:
            by_cores[cores] = self._measure(cores, top_clock)
        fastest = min(_total_seconds(points) for points in by_cores.values())
        threads = min(cores for cores, points in by_cores.items() if _total_seconds(points) < _LEAST_SPEED_UP * fastest)
        points = [point for cores in counts if cores <= threads for point in by_cores[cores]]
        lower_clocks = self.cluster.clocks[:-1]
        if threads > 1 and lower_clocks:
            points += self._measure(threads, lower_clocks)
        return points

    def _measure(self, cores: int, clocks: Sequence[float]) -> list[_Point]:
        points = []
        self.cluster.set_clock(self.cluster.clocks[-1])  # so that loading is quick
        with self.open_stopwatch(self.name, self.cluster.cpus[:cores]) as stopwatch:
            self._warm_up(stopwatch)
            for clock in clocks:
                self.cluster.set_clock(clock)
                for item, runs in zip(self.inputs, self._runs_by_input(stopwatch), strict=True):
                    seconds = median(run.seconds for run in runs)
                    point = _Point(
                        timing=Timing(bits=item.bits, cores=cores, clock=clock, seconds=seconds),
                        cpu_seconds=median(run.cpu_seconds for run in runs),
                        result_bits=BITS_PER_BYTE * median(run.result_bytes for run in runs),
                    )
                    points.append(point)
        return points

    def _warm_up(self, stopwatch: Stopwatch) -> None:
        """A first call may load or compile something, so it is not timed. Inputs that fail are dropped."""
        accepted = []
        failures = []
        for item in self.inputs:
            try:
                stopwatch(item.data)
                accepted.append(item)
            except ProcessEndedError as error:
                raise WorkloadError(f"{error}, on {item.label}") from None
            except WorkloadError as error:
                failures.append(f"{error}, on {item.label}")
        if not accepted:
            raise WorkloadError(f"{failures[0]}. If it needs other inputs, add --sample {self.name}=PATH")
        for failure in failures:
            self.note(f"Left out: an input of {self.name}, which {failure}.")
        self.inputs = accepted

    def _runs_by_input(self, stopwatch: Stopwatch) -> list[list[Run]]:
        """The inputs take turns, so that a slow spell of the machine falls on all alike."""
        runs: list[list[Run]] = [[] for _ in self.inputs]
        deadline = time.monotonic() + self.seconds * len(self.inputs)
        while len(runs[0]) < MIN_SAMPLES or time.monotonic() < deadline:
            for item, own_runs in zip(self.inputs, runs, strict=True):
                own_runs.append(stopwatch(item.data))
        return runs

    def _note_fit(self, fit: CostFit, one_core: list[_Point], more_cores: list[_Point]) -> None:
        sizes = sorted({len(item.data) for item in self.inputs})
        span = " to ".join(dict.fromkeys([quantity(sizes[0], "B"), quantity(sizes[-1], "B")]))
        if len(one_core) + len(more_cores) > 1:
            self.note(f"{self.name}: the fit is within {fit.worst_error:.0%} of each timing, on inputs of {span}.")
        if not fit.has_several_sizes:
            self.note(
                f"Not separated: the cycles per bit of {self.name} from its fixed cycles. "
                f"Its cost holds only near {span}; give inputs of more varied sizes."
            )
        if fit.worst_error > _POOR_FIT:
            self.note(
                f"Doubtful: {self.name} fits poorly. Its time is no straight line in the size, or other programs ran. "
                "Narrow the inputs to your own with --sample or --size."
            )
        cpu_share = _busy_cores(one_core)
        if cpu_share < _LEAST_CPU_SHARE:
            self.note(
                f"Doubtful: {self.name} was off the CPU for {1 - cpu_share:.0%} of its time. "
                "Either it waits for something, or other programs ran."
            )


def _total_seconds(points: list[_Point]) -> float:
    return sum(point.timing.seconds for point in points)


def _busy_cores(points: list[_Point]) -> float:
    """The mean number, while the workload ran."""
    return sum(point.cpu_seconds for point in points) / _total_seconds(points)
