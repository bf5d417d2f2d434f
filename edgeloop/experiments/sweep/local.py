"""Runs jobs in processes on this machine.

In a standard pool, one crash breaks every job in hand, and Ctrl-C waits for them. Here each process has a pipe
of its own, so a crash costs one point.
"""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait

from edgeloop.experiments.sweep.jobs import Job, run_job
from edgeloop.results.sweep import Outcome


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end,))
        resource_tracker.ensure_running()  # its first start would unblock the signal
        # The process inherits the mask, and so leaves Ctrl-C to this one from its first instant.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self._process.start()
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        far_end.close()
        self.alive = True

    def give(self, job: Job) -> None:
        self._job = job
        with suppress(ConnectionError):  # `outcome` reports it
            self.pipe.send(job)

    def outcome(self) -> Outcome:
        try:
            outcome: Outcome = self.pipe.recv()
        except (EOFError, ConnectionError):
            self._process.join(1)
            self.alive = False
            return Outcome(self._job.point, error=f"its process died, with status {self._process.exitcode}")
        return outcome

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    os.dup2(2, 1)  # what a policy prints must not get into the table
    with suppress(EOFError, ConnectionError):
        while True:
            outcome = run_job(pipe.recv())
            sys.stdout.flush()
            pipe.send(outcome)


def run_locally(jobs: Sequence[Job], processes: int | None) -> Generator[Outcome, None, None]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    waiting = deque(jobs)
    workers = dict[object, _Worker]()
    try:
        while waiting or workers:
            while waiting and len(workers) < (processes or cores):
                worker = _Worker()
                workers[worker.pipe] = worker
                worker.give(waiting.popleft())
            for pipe in wait([worker.pipe for worker in workers.values()]):
                outcome = workers[pipe].outcome()
                if waiting and workers[pipe].alive:
                    workers[pipe].give(waiting.popleft())
                else:
                    workers.pop(pipe).stop()
                yield outcome
    finally:
        for worker in workers.values():
            worker.stop()
