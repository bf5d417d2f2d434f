"""The process in which a stopwatch runs a workload. It ends when the calibration does."""

import os
import resource
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from edgeloop.calibration.stopwatch import Run, WorkloadError
from edgeloop.errors import InputError
from edgeloop.tasks.blas import BlasThreads

_MAX_ERROR_QUOTE = 200  # characters of a workload's exception; it may hold the whole input
_QUIET_SPELL = 0.02  # seconds: several of the kernel's ticks, at which it counts other threads' CPU time
_QUIET_LOAD = 0.05  # of a core; a thread that spins takes far more, even on a crowded machine
_MOST_SPELLS = 50  # OpenBLAS spins for a tenth of a second; a thread that is still busy after one will stay so


def main() -> None:
    with Connection(int(sys.argv[1])) as calibration, suppress(EOFError, ConnectionError):
        files, name, cpus = calibration.recv()
        os.sched_setaffinity(0, cpus)
        try:
            workload = _prepare(files, name, threads=len(cpus))
        except WorkloadError as error:
            calibration.send(error)
            return
        calibration.send(None)
        while True:
            calibration.send(_timed(workload, calibration.recv(), cores=len(cpus)))


def _prepare(files: Sequence[Path], name: str, threads: int) -> Callable[[bytes], bytes]:
    """The workload, as a worker has it for a task with that many threads."""
    from edgeloop.tasks.values.caller import Caller  # only now: libraries count the CPUs as they load
    from edgeloop.tasks.workloads import load_workloads, set_up

    try:
        workload = load_workloads(files)[name]
    except InputError as error:
        raise WorkloadError(f"could not be loaded: {error}") from None
    if errors := set_up({name: workload}):
        raise WorkloadError(f"raised {errors[name][:_MAX_ERROR_QUOTE]} in its set-up")
    BlasThreads().allow(threads)
    _wait_until_quiet()
    return Caller(workload)


def _wait_until_quiet() -> None:
    """A library's new threads spin for a while before they sleep. That would pass for the workload's own threads."""
    for _ in range(_MOST_SPELLS):
        start = time.process_time()
        time.sleep(_QUIET_SPELL)
        if time.process_time() - start < _QUIET_LOAD * _QUIET_SPELL:
            return


def _timed(workload: Callable[[bytes], bytes], data: bytes, cores: int) -> Run | WorkloadError:
    from edgeloop.tasks.values.caller import CallError  # not at the top, as in `_prepare`

    wait_start = _time_waiting_for_a_core()
    cpu_start = _cpu_time()
    start = time.perf_counter()
    try:
        result = workload(data)
    except CallError as error:
        text = f"raised {str(error)[:_MAX_ERROR_QUOTE]}" if error.raised else str(error)
        return WorkloadError(text + error.advice)
    elapsed = time.perf_counter() - start
    cpu_seconds = _cpu_time() - cpu_start
    waited = _time_waiting_for_a_core() - wait_start
    # Time lost to other programs is taken off. The wait may also have been for the workload's own threads, which
    # does count: so no less remains than its CPU time needs on these cores.
    seconds = min(max(elapsed - waited, cpu_seconds / cores), elapsed)
    return Run(seconds=seconds, cpu_seconds=cpu_seconds, result_bytes=len(result))


def _cpu_time() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def _time_waiting_for_a_core() -> float:
    """This thread's seconds on a run queue so far, or 0 if the kernel does not count them."""
    try:
        _running, waiting_ns, *_ = Path("/proc/thread-self/schedstat").read_text().split()
    except OSError:
        return 0.0
    return int(waiting_ns) / 1e9


if __name__ == "__main__":
    main()
