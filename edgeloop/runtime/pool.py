"""Runs jobs in worker processes, in the order given. A job that raises, hangs or crashes fails alone.

concurrent.futures cannot do this: it has no way to end one job, and one dead worker breaks its whole pool.
"""

import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from edgeloop.processes import lean_environment, python_module
from edgeloop.runtime.job import Job, JobResult, WorkerReply, WorkerRequest, pack, unpack

_START_TIMEOUT = 120.0  # seconds: a workload's file may load a large model
_FEWEST_WORKERS = 2  # so that one task that hangs does not hold up all the others
_NICENESS = 5  # the control loop comes first


class WorkerPool:
    """No method blocks, apart from `close`. `deliver` is called from another thread."""

    def __init__(
        self, files: Sequence[Path], deliver: Callable[[JobResult], None], core_ids: Sequence[int] = ()
    ) -> None:
        self._files = [path.resolve() for path in files]
        self._deliver = deliver
        self._core_ids = core_ids
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._workers: list[tuple[_Worker, threading.Thread]] = []

    def submit(self, job: Job, cores: int) -> None:
        """There is a worker for each of the `cores` that this machine has, and two at least."""
        worker_count = max(min(cores, os.cpu_count() or 1), _FEWEST_WORKERS)
        core_ids = self._core_ids[:cores]
        while len(self._workers) < worker_count:
            core_id = core_ids[len(self._workers) % len(core_ids)] if core_ids else None
            worker = _Worker(self._files, core_id)
            thread = threading.Thread(target=self._serve, args=(worker,), daemon=True)
            self._workers.append((worker, thread))
            thread.start()
        self._jobs.put(job)

    def close(self) -> None:
        for worker, _ in self._workers:
            worker.abort()
            self._jobs.put(None)
        for _, thread in self._workers:
            thread.join()

    def _serve(self, worker: "_Worker") -> None:
        while not worker.aborted:
            job = self._jobs.get()
            if job is None:
                break
            if not job.task.withdrawn:
                self._deliver(worker.run(job))
        worker.end()


class _Worker:
    """One process, started when it is first needed and again after each accident."""

    def __init__(self, files: Sequence[Path], core_id: int | None) -> None:
        self.aborted = False
        self._files = files
        self._core_id = core_id
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe: Connection | None = None

    def run(self, job: Job) -> JobResult:
        task = job.task
        request = WorkerRequest(
            workload=task.workload, size=task.size, seed=task.seed, payload=task.payload, timeout=job.timeout
        )
        start = time.monotonic()
        try:
            pipe = self._living_pipe() or self._start()
            pipe.send_bytes(pack(request))
            if pipe.poll(job.timeout):
                reply = unpack(pipe.recv_bytes(), WorkerReply)
                return JobResult(
                    job=job, data=reply.data, error=reply.error, seconds=reply.seconds, cpu_seconds=reply.cpu_seconds
                )
            self.end()
            error = f"it ran for more than {job.timeout:g} s, and was ended; raise run.task_timeout if that is right"
        except (EOFError, OSError):
            error = f"its worker process died, with status {self.end()}"
        return JobResult(job=job, data=b"", error=error, seconds=time.monotonic() - start, cpu_seconds=0.0)

    def abort(self) -> None:
        """Any thread may call this."""
        self.aborted = True
        self._kill()

    def end(self) -> int | None:
        """Returns the exit status of the process, if there was one."""
        self._kill()
        status = self._process.wait() if self._process else None
        if self._pipe is not None:
            self._pipe.close()
        self._process = None
        self._pipe = None
        return status

    def _living_pipe(self) -> Connection | None:
        alive = self._process is not None and self._process.poll() is None
        return self._pipe if alive else None

    def _kill(self) -> None:
        process = self._process  # read once, as another thread may clear it
        if process is not None and process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # with whatever the workload started

    def _start(self) -> Connection:
        self.end()
        ours, theirs = socket.socketpair()
        self._pipe = Connection(ours.detach())
        with theirs:
            self._process = subprocess.Popen(
                python_module("edgeloop.runtime.worker", [theirs.fileno(), *self._files]),
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=sys.__stderr__,
                env=lean_environment(),
                process_group=0,
            )
        with suppress(OSError):  # it has died already, or its core has gone offline
            os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
            if self._core_id is not None:
                os.sched_setaffinity(self._process.pid, {self._core_id})
        if self.aborted or not self._pipe.poll(_START_TIMEOUT):
            raise EOFError
        self._pipe.recv_bytes()
        return self._pipe
