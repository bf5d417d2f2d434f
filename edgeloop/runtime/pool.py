"""Runs jobs in worker processes, in the order given. A job that raises, hangs or crashes fails alone.

concurrent.futures cannot do this: it has no way to end one job, and one dead worker breaks its whole pool.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

from edgeloop.runtime.job import Job, JobResult
from edgeloop.runtime.worker_handle import WorkerHandle

_FEWEST_WORKERS = 2  # so that one task that hangs does not hold up all the others
# Seconds before a worker that keeps dying with no job is started again. The pause doubles from one to the other.
_FIRST_PAUSE = 1.0
_LONGEST_PAUSE = 60.0
_LARGE_INPUT = 256 * 1024  # bytes: so few of these fit an agent that a walk through the queue is cheap


class WorkerPool:
    """No method blocks, apart from `close`. `deliver` is called from another thread.

    `core_ids` are the CPUs that `Job.cores` indexes. Without them the CPU is simulated, and jobs run anywhere.
    """

    def __init__(
        self, files: Sequence[Path], deliver: Callable[[JobResult], None], core_ids: Sequence[int] = ()
    ) -> None:
        self._files = [path.resolve() for path in files]
        self._deliver = deliver
        self._core_ids = core_ids
        self._machine_cores = os.cpu_count() or 1
        self._changed = threading.Condition()  # guards all that follows
        self._jobs: deque[Job] = deque()
        self._threads: dict[WorkerHandle, threading.Thread] = {}
        self._cold_workers = 0  # those still in their first start
        self._on_warm: list[Callable[[], None]] = []

    def warm(self, cores: int, on_warm: Callable[[], None]) -> None:
        """Start the workers for `cores`, and call `on_warm` once each has set its workloads up or failed to.

        The call comes from any thread, and at once if they are warm already.
        """
        with self._changed:
            self._add_workers(cores)
            if self._cold_workers:
                self._on_warm.append(on_warm)
                return
        on_warm()

    def submit(self, job: Job, cores: int) -> None:
        """Queue a job. `cores` are those in use on the whole machine."""
        with self._changed:
            self._add_workers(cores)
            if job.task.size >= _LARGE_INPUT:  # those of withdrawn tasks must not pile up behind a slow job
                self._jobs = deque(queued for queued in self._jobs if not _skip(queued))
            self._jobs.append(job)
            self._changed.notify()

    def close(self) -> None:
        for worker in self._threads:
            worker.abort()
        self._wake_all()
        for thread in self._threads.values():
            thread.join()

    def _add_workers(self, cores: int) -> None:
        """One for each core in use. A simulated CPU gets no more than this machine can run at once."""
        wanted = cores if self._core_ids else min(cores, self._machine_cores)
        while len(self._threads) < max(wanted, _FEWEST_WORKERS):
            worker = WorkerHandle(self._files, self._core_ids, on_exit=self._wake_all)
            self._threads[worker] = threading.Thread(target=self._serve, args=(worker,), daemon=True)
            self._cold_workers += 1
            self._threads[worker].start()

    def _serve(self, worker: WorkerHandle) -> None:
        worker.start()
        self._count_as_warm()
        pause = 0.0
        while not worker.aborted:
            job = self._next_job(worker, pause)
            if job is None:
                worker.start()
                pause = min(max(2 * pause, _FIRST_PAUSE), _LONGEST_PAUSE)
            elif not _skip(job):
                self._deliver(worker.run(job))
                pause = 0.0
            del job  # or its input would stay until the next one comes
        worker.end()

    def _next_job(self, worker: WorkerHandle, pause: float) -> Job | None:
        """None if the worker is dead and should be started again, or has been aborted.

        A job cuts a dead worker's pause short. So if no worker can start, jobs fail rather than wait for ever.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._jobs or worker.aborted or not worker.alive)
            if not worker.alive:
                if pause == 0:
                    return None
                self._changed.wait_for(lambda: self._jobs or worker.aborted, timeout=pause)
            return self._jobs.popleft() if self._jobs and not worker.aborted else None

    def _count_as_warm(self) -> None:
        with self._changed:
            self._cold_workers -= 1
            if self._cold_workers:
                return
            callbacks = self._on_warm
            self._on_warm = []
        for callback in callbacks:
            callback()

    def _wake_all(self) -> None:
        with self._changed:
            self._changed.notify_all()


def _skip(job: Job) -> bool:
    """Whether to pass over a queued job. Its task then says so."""
    job.task.skipped = job.task.withdrawn
    return job.task.skipped
