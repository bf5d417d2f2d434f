"""Runs jobs in processes on this machine.

In a standard pool, one crash breaks every job in hand, and Ctrl-C waits for them. Here each process has a pipe
of its own, so a crash costs one point.
"""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from types import ModuleType

from edgeloop.experiments.children import parent_death_hook
from edgeloop.experiments.sweep.jobs import Job, run_job
from edgeloop.results.sweep import Outcome

_EXIT_TIMEOUT = 1  # seconds to wait for the exit status of a worker whose pipe has closed, and which is thus ending
_STDOUT_FD = 1
_STDERR_FD = 2


class _Worker:
    """A process that runs one job at a time."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, worker_end = context.Pipe()
        self._process = context.Process(target=_serve_jobs, args=(worker_end,))
        # The worker starts with SIGINT blocked, which it inherits, so Ctrl-C is left to this process from the first
        # instant. The resource tracker must be running by then, since starting it unblocks the signal.
        resource_tracker.ensure_running()
        earlier_mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with _main_module_hidden():
                self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, earlier_mask)
        worker_end.close()
        self.alive = True

    def start_job(self, job: Job) -> None:
        self._job = job
        with suppress(ConnectionError):  # the process has died, which `receive_outcome` reports
            self.pipe.send(job)

    def receive_outcome(self) -> Outcome:
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, ConnectionError):
            self._process.join(_EXIT_TIMEOUT)
            self.alive = False
            return Outcome(point=self._job.point, error=f"its process died, with status {self._process.exitcode}")
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def _main_module_hidden() -> Iterator[None]:
    """A spawned process would run the user's script again, and with it the sweep. A job brings all that it needs."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve_jobs(pipe: Connection) -> None:
    os.dup2(_STDERR_FD, _STDOUT_FD)  # what a policy prints must not get into the table
    die_with_parent = parent_death_hook(signal.SIGKILL)  # a policy that hangs would never find the pipe closed
    if die_with_parent is not None:
        die_with_parent()
    parent = multiprocessing.parent_process()
    assert parent is not None
    with suppress(EOFError, ConnectionError):
        while parent.is_alive():  # it may have died before the hook was set, and left a job in the pipe
            outcome = run_job(pipe.recv())
            sys.stdout.flush()  # a worker is stopped by a kill, which would lose what is buffered
            pipe.send(outcome)


def run_locally(jobs: Sequence[Job], processes: int | None) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it ends. By default there is one process for each core."""
    if not processes:
        processes = _usable_cores()
    waiting = deque(jobs)
    workers: dict[object, _Worker] = {}  # by pipe; each has a job
    try:
        while waiting or workers:
            while waiting and len(workers) < processes:
                worker = _Worker()
                workers[worker.pipe] = worker
                worker.start_job(waiting.popleft())
            for pipe in wait([worker.pipe for worker in workers.values()]):
                worker = workers[pipe]
                outcome = worker.receive_outcome()
                if waiting and worker.alive:
                    worker.start_job(waiting.popleft())
                else:
                    del workers[pipe]
                    worker.stop()
                yield outcome
    finally:
        for worker in workers.values():
            worker.stop()


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # not on macOS
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
