"""A worker process: `python -m edgeloop.runtime.worker DESCRIPTOR [FILE...]`. It ends when its agent does."""

import math
import os
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from edgeloop.runtime.job import WorkerReply, WorkerRequest, pack, unpack
from edgeloop.runtime.process_group import kill_group
from edgeloop.tasks.blas import BlasThreads
from edgeloop.tasks.builtin import BUILTIN, make_input
from edgeloop.tasks.forks import forks_end_here
from edgeloop.tasks.values.caller import Caller, CallError
from edgeloop.tasks.workloads import load_workloads, set_up

_GRACE = 5  # seconds past the time limit at which a worker ends itself, in case its agent is frozen
_REHEARSAL_BYTES = 1024  # enough for each built-in workload to take its usual path


def _answer(request: WorkerRequest, caller: Caller) -> WorkerReply:
    data = request.payload
    if data is None:
        data = make_input(request.workload, request.size, request.seed)
    reply = WorkerReply(token=request.token, data=b"", error=None, seconds=0.0)
    start = time.perf_counter()
    try:
        reply.data = caller(data)
    except CallError as error:
        subject = "" if error.raised else "the workload "
        reply.error = f"{subject}{error}{error.advice}"
        reply.out_of_memory = error.out_of_memory
    reply.seconds = time.perf_counter() - start
    return reply


def _rehearse() -> None:
    """NumPy imports `random` and `fft` on first use, which no task should have to wait for."""
    for name, builtin in BUILTIN.items():
        builtin.run(make_input(name, _REHEARSAL_BYTES, seed=0))


def main() -> None:
    descriptor, *files = sys.argv[1:]
    os.set_inheritable(int(descriptor), False)  # a program that a workload starts has no business with it
    with forks_end_here():
        workloads = load_workloads(map(Path, files))
    setup_errors = set_up(workloads)
    callers = {name: Caller(workload) for name, workload in workloads.items()}
    _rehearse()
    blas = BlasThreads()
    with Connection(int(descriptor)) as agent, suppress(EOFError, ConnectionError):
        agent.send_bytes(b"ready")
        while True:
            request = unpack(agent.recv_bytes(), WorkerRequest)
            signal.alarm(math.ceil(request.timeout) + _GRACE)
            if request.workload in setup_errors:
                error = f"the set-up step of '{request.workload}' raised {setup_errors[request.workload]}"
                reply = WorkerReply(token=request.token, data=b"", error=error, seconds=0.0)
            else:
                blas.allow(request.threads)
                reply = _answer(request, callers[request.workload])
            signal.alarm(0)
            agent.send_bytes(pack(reply))
    kill_group(os.getpid())  # the agent has gone, so nobody else will


if __name__ == "__main__":
    main()
