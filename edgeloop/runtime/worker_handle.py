"""The agent's end of one worker process: starts it, gives it jobs, and ends it."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from edgeloop.processes import kill_group, lean_environment, python_module
from edgeloop.runtime.job import Job, JobResult
from edgeloop.runtime.pipe import Pipe, WorkerReply, WorkerRequest
from edgeloop.runtime.process_group import kill_group_on_hangup

_START_TIMEOUT = 120.0  # seconds: a set-up step may load a large model
_NICENESS = 5  # the control loop comes first
_TOKEN_BYTES = 8  # too many for a stray reply to match by chance


class WorkerHandle:
    """One thread uses it, apart from `abort`. Another calls `on_exit` whenever the process has ended."""

    def __init__(self, files: Sequence[Path], core_ids: Sequence[int], on_exit: Callable[[], None]) -> None:
        self.aborted = False
        self._files = files
        self._core_ids = core_ids
        self._on_exit = on_exit
        self._process: subprocess.Popen[bytes] | None = None
        self._pipe: Pipe | None = None
        self._affinity: set[int] = set()  # the CPUs that the process was last given
        self._start_error = "its worker process was stopped"

    @property
    def alive(self) -> bool:
        process = self._process  # read once, as another thread may clear it
        return process is not None and process.returncode is None

    def start(self) -> None:
        """Replace the process, and wait until it has set its workloads up. If that fails, it is not `alive`."""
        self.end()
        if self.aborted:
            return
        try:
            pipe = self._spawn()
            if not self.aborted:
                pipe.set_timeout(_START_TIMEOUT)
                pipe.receive(WorkerReply)
                return
        except TimeoutError:
            self._start_error = f"its worker process took more than {_START_TIMEOUT:g} s to set the workloads up"
        except (EOFError, ValueError):
            self._start_error = f"its worker process died as it set the workloads up, with status {self.end()}"
        except OSError as error:
            self._start_error = f"its worker process could not start: {error.strerror}"
        self.end()

    def run(self, job: Job) -> JobResult:
        """Blocks until the job has ended, in whatever way."""
        if not self.alive:
            self.start()
        if self._pipe is None:
            return JobResult(job=job, data=b"", error=self._start_error, seconds=0.0)
        task = job.task
        request = WorkerRequest(
            token=os.urandom(_TOKEN_BYTES),
            workload=task.workload,
            size=task.size if task.payload is None else len(task.payload),
            seed=task.seed,
            has_payload=task.payload is not None,
            timeout=job.timeout,
            threads=job.threads,
        )
        self._confine(self._core_ids[job.cores.start : job.cores.stop] or self._core_ids)
        start = time.monotonic()
        reserved = 0
        try:
            self._pipe.set_timeout(job.timeout)
            self._pipe.send(request, task.payload or b"")
            reply = self._pipe.receive(WorkerReply)
            if reply.token != request.token:
                raise ValueError("it answers another request")
            if job.room is not None:
                job.room.reserve(reply.size)
                reserved = reply.size
            data = self._pipe.receive_payload(reply.size)
            if reply.out_of_memory:
                self.end()
            return JobResult(job=job, data=data, error=reply.error, seconds=reply.seconds, reserved=reserved)
        except TimeoutError:
            self.end()
            error = f"it ran for more than {job.timeout:g} s, and was ended; raise run.task_timeout if that is right"
        except (EOFError, OSError):
            error = f"its worker process died, with status {self.end()}"
        except ValueError:
            self.end()
            error = "its worker process sent what was not this task's result, and was ended"
        return JobResult(job=job, data=b"", error=error, seconds=time.monotonic() - start, reserved=reserved)

    def abort(self) -> None:
        """End the process for good. Any thread may call this."""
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

    def _kill(self) -> None:
        process = self._process  # read once, as another thread may clear it
        if process is not None and process.returncode is None:
            kill_group(process.pid)

    def _spawn(self) -> Pipe:
        ours, theirs = socket.socketpair()
        with theirs, ExitStack() as while_it_runs:
            while_it_runs.enter_context(ours)
            self._pipe = Pipe(ours.dup())
            lifeline, held_end = os.pipe()
            while_it_runs.callback(os.close, held_end)
            try:
                self._process = subprocess.Popen(
                    python_module("edgeloop.runtime.worker", [theirs.fileno(), *self._files]),
                    pass_fds=[theirs.fileno(), lifeline],
                    stdin=subprocess.DEVNULL,
                    stdout=sys.__stderr__,
                    env=lean_environment(),
                    process_group=0,
                )
                kill_group_on_hangup(lifeline, self._process.pid)
            finally:
                os.close(lifeline)
            # A child that has left the group may hold the worker's end open, which would hide the worker's death.
            while_it_runs.callback(ours.shutdown, socket.SHUT_RDWR)
            threading.Thread(target=self._watch, args=(self._process, while_it_runs.pop_all()), daemon=True).start()
        with suppress(OSError):  # it has died already
            os.setpriority(os.PRIO_PROCESS, self._process.pid, os.getpriority(os.PRIO_PROCESS, 0) + _NICENESS)
        self._affinity = set()
        self._confine(self._core_ids)
        return self._pipe

    def _watch(self, process: "subprocess.Popen[bytes]", while_it_runs: ExitStack) -> None:
        with suppress(OSError), while_it_runs:
            process.wait()
            kill_group(process.pid)
        self._on_exit()

    def _confine(self, cpus: Sequence[int]) -> None:
        """Hold every thread of the process to `cpus`. Threads that start later inherit that."""
        if self._process is None or set(cpus) == self._affinity:
            return
        self._affinity = set(cpus)
        with suppress(OSError):  # it has died
            for thread in Path(f"/proc/{self._process.pid}/task").iterdir():
                with suppress(OSError):  # the thread has ended, or the cores have gone offline
                    os.sched_setaffinity(int(thread.name), cpus)
