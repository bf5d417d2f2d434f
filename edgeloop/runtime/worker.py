"""A worker process: `python -m edgeloop.runtime.worker DESCRIPTOR [FILE...]`. It ends when its agent does."""

import math
import os
import signal
import socket
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

from edgeloop.processes import kill_group
from edgeloop.runtime.pipe import Pipe, WorkerReply, WorkerRequest
from edgeloop.tasks.blas import BlasThreads
from edgeloop.tasks.builtin import BUILTIN, make_input
from edgeloop.tasks.forks import forks_end_here
from edgeloop.tasks.values.caller import Caller, CallError
from edgeloop.tasks.workloads import load_workloads, set_up

_GRACE = 5  # seconds past the time limit at which a worker ends itself, in case its agent is frozen
_REHEARSAL_BYTES = 1024  # enough for each built-in workload to take its usual path


class _Worker:
    def __init__(self, files: list[str]) -> None:
        with forks_end_here():
            workloads = load_workloads(map(Path, files))
        self._setup_errors = set_up(workloads)
        self._callers = {name: Caller(workload) for name, workload in workloads.items()}
        _rehearse()
        self._blas = BlasThreads()

    def serve_one(self, agent: Pipe) -> None:
        """It keeps no input while it sends the result, and no result while it waits."""
        request = agent.receive(WorkerRequest)
        signal.alarm(math.ceil(request.timeout) + _GRACE)
        reply, result = self._answer(request, agent.receive_payload(request.size) if request.has_payload else None)
        signal.alarm(0)
        agent.send(reply, result)

    def _answer(self, request: WorkerRequest, data: bytes | None) -> tuple[WorkerReply, bytes]:
        reply = WorkerReply(token=request.token, size=0, error=None, seconds=0.0)
        result = b""
        if request.workload in self._setup_errors:
            reply.error = f"the set-up step of '{request.workload}' raised {self._setup_errors[request.workload]}"
            return reply, result
        self._blas.allow(request.threads)
        if data is None:
            data = make_input(request.workload, request.size, request.seed)
        start = time.perf_counter()
        try:
            result = self._callers[request.workload](data)
        except CallError as error:
            subject = "" if error.raised else "the workload "
            reply.error = f"{subject}{error}{error.advice}"
            reply.out_of_memory = error.out_of_memory
        reply.seconds = time.perf_counter() - start
        reply.size = len(result)
        return reply, result


def _rehearse() -> None:
    """NumPy imports `random` and `fft` on first use, which no task should have to wait for."""
    for name, builtin in BUILTIN.items():
        builtin.run(make_input(name, _REHEARSAL_BYTES, seed=0))


def main() -> None:
    descriptor, *files = sys.argv[1:]
    os.set_inheritable(int(descriptor), False)  # a program that a workload starts has no business with it
    worker = _Worker(files)
    link = socket.socket(fileno=int(descriptor))
    link.settimeout(None)  # whatever default a workload's file has set
    with closing(Pipe(link)) as agent, suppress(EOFError, ConnectionError):
        agent.send(WorkerReply(token=b"", size=0, error=None, seconds=0.0), b"")  # it is ready
        while True:
            worker.serve_one(agent)
    kill_group(os.getpid())  # the agent has gone, so nobody else will


if __name__ == "__main__":
    main()
