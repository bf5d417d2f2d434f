"""The single measurements: the time to switch clocks, and a meter's level under a load."""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from statistics import median
from typing import NamedTuple, TypeVar

from edgeloop.errors import RunError
from edgeloop.hardware.cpufreq_policy import CpufreqPolicy
from edgeloop.hardware.meters.instrument import Instrument
from edgeloop.hardware.meters.sample import PowerSample
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.tasks.builtin import compress, make_input

T = TypeVar("T")

_LOAD_BYTES = 32_000  # for each call of zlib: enough that a thread seldom needs the GIL, and still stops soon
_COUNTS_IN_FULL = 4  # up to this many cores, as on a Pi, every number of them is measured
_SETTLING_SHARE = 0.3  # of a measurement's time, left for the meter to catch up; the rest goes to readings
MIN_SAMPLES = 3  # readings or runs: the fewest whose median ignores one outlier
_SWITCH_ROUND_TRIPS = 10  # from the highest step to the lowest and back; more give a steadier median, and take longer
_SWITCH_TIMEOUT = 5  # seconds after which a step counts as out of reach; a Pi's firmware call times out after one
_THREAD_START_TIMEOUT = 5  # seconds; it only keeps a thread that failed to start from hanging the calibration


def core_counts(cores: int) -> list[int]:
    """The numbers of a cluster's cores to measure with, ascending: 1, 2, 3, 4, 8, 16 and so on, and all of them."""
    counts = {*range(1, _COUNTS_IN_FULL), *(2**power for power in range(cores.bit_length())), cores}
    return sorted(count for count in counts if count <= cores)


def switch_to(policy: CpufreqPolicy, khz: int) -> float:
    """Set a step, wait until the kernel shows it, and return the seconds that this took."""
    start = time.perf_counter()
    policy.set_clock(khz)
    while not policy.is_at(khz):
        if time.perf_counter() - start > _SWITCH_TIMEOUT:
            raise RunError(f"policy{policy.number} does not reach {khz // 1000} MHz; run `edgeloop doctor`")
        time.sleep(0)  # lets other threads run, without adding a delay to what is being timed
    return time.perf_counter() - start


def switch_time(policy: CpufreqPolicy) -> float:
    """The median seconds for a switch between the lowest step and the highest, in either direction."""
    lowest = policy.steps[0]
    highest = policy.steps[-1]
    switch_to(policy, highest)
    times = []
    for _ in range(_SWITCH_ROUND_TRIPS):
        times.append(switch_to(policy, lowest))
        times.append(switch_to(policy, highest))
    return median(times)


def settled_readings(instrument: Instrument[T], seconds: float) -> list[T]:
    """Its readings once it has settled after a change. It takes at least `seconds`."""
    deadline = time.monotonic() + seconds
    time.sleep(_SETTLING_SHARE * seconds)
    instrument.next_reading()  # dropped, since it may have begun before the change
    readings: list[T] = []
    while len(readings) < MIN_SAMPLES or time.monotonic() < deadline:
        readings.append(instrument.next_reading())
    return readings


class PowerLevel(NamedTuple):
    """What a meter read under a steady load."""

    watts: float  # the median
    is_clipped: bool  # so many readings were beyond the sensor's range that the median is too


def steady_power(meter: Instrument[PowerSample], seconds: float) -> PowerLevel:
    samples = settled_readings(meter, seconds)
    clipped_count = sum(sample.clipping is not None for sample in samples)
    return PowerLevel(watts=median(sample.watts for sample in samples), is_clipped=2 * clipped_count >= len(samples))


@contextmanager
def full_load(operating_system: OperatingSystem, cpus: Sequence[int]) -> Iterator[None]:
    """Keep each of these CPUs busy with zlib, until the block ends.

    Threads are enough, since zlib releases the GIL. Unlike processes, they cannot outlive a killed calibration.
    """
    data = make_input("compress", _LOAD_BYTES, seed=0)
    all_started = threading.Barrier(len(cpus) + 1)  # the workers, and this thread
    done = threading.Event()

    def work(cpu: int) -> None:
        with operating_system.working_on(cpu):
            all_started.wait()
            while not done.is_set():
                compress(data)

    threads = [threading.Thread(target=work, args=[cpu], daemon=True) for cpu in cpus]
    for thread in threads:
        thread.start()
    all_started.wait(_THREAD_START_TIMEOUT)
    try:
        yield
    finally:
        done.set()
        for thread in threads:
            thread.join()
