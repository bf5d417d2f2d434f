"""The single measurements: cycles per bit, the time to switch, and a meter's level under a load."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from statistics import median

from edgeloop.errors import RunError
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy
from edgeloop.hardware.meters.meter import SampledMeter
from edgeloop.hardware.system import System
from edgeloop.tasks.builtin import compress, make_input
from edgeloop.tasks.workloads import Workload

INPUT_BYTES = 32_000
_SETTLING = 0.3  # the share of a measurement's time that is left for the meter to catch up
_FEWEST = 3  # readings or runs in a median
_SWITCHES = 10
_SWITCH_SECONDS = 5  # after which a step counts as out of reach


def seconds_per_bit(name: str, workload: Workload, seconds: float) -> float:
    """In CPU time, which other programs on the machine do not lengthen."""
    inputs = [make_input(name, INPUT_BYTES, seed) for seed in range(_FEWEST)]
    workload(inputs[0])  # the first call may load or compile something
    times: list[float] = []
    deadline = time.monotonic() + seconds
    while len(times) < _FEWEST or time.monotonic() < deadline:
        start = time.process_time()
        workload(inputs[len(times) % _FEWEST])
        times.append(time.process_time() - start)
    return median(times) / (8 * INPUT_BYTES)


def reach(policy: CpufreqPolicy, khz: int) -> float:
    """Set a step, and return the seconds until the kernel shows it."""
    start = time.perf_counter()
    policy.hold(khz)
    while not policy.is_at(khz):
        if time.perf_counter() - start > _SWITCH_SECONDS:
            raise RunError(f"policy{policy.number} does not reach {khz // 1000} MHz; run `edgeloop doctor`")
        time.sleep(0)
    return time.perf_counter() - start


def switch_time(policy: CpufreqPolicy) -> float:
    """Between the lowest step and the highest."""
    reach(policy, policy.steps[-1])
    return median(reach(policy, khz) for khz in (policy.steps[0], policy.steps[-1]) * _SWITCHES)


def steady_level(meter: SampledMeter, seconds: float) -> float:
    deadline = time.monotonic() + seconds
    time.sleep(_SETTLING * seconds)
    meter.next_reading()  # it may have begun before the change
    readings: list[float] = []
    while len(readings) < _FEWEST or time.monotonic() < deadline:
        readings.append(meter.next_reading())
    return median(readings)


@contextmanager
def kept_busy(system: System, cpus: Sequence[int]) -> Iterator[None]:
    """Threads will do, since zlib lets go of the interpreter; and none can outlive a killed calibration."""
    data = make_input("compress", INPUT_BYTES, seed=0)
    started = threading.Barrier(len(cpus) + 1)
    done = threading.Event()

    def work(cpu: int) -> None:
        with system.working_on(cpu):
            started.wait()
            while not done.is_set():
                compress(data)

    threads = [threading.Thread(target=work, args=[cpu], daemon=True) for cpu in cpus]
    for thread in threads:
        thread.start()
    started.wait(_SWITCH_SECONDS)
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()
