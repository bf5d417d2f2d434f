"""Times a workload in a process of its own, which is held to some CPUs.

A library sizes its pool of threads when it is loaded, so each number of cores needs a fresh process. There a workload
can also crash, or print, without harm to the calibration.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Pipe
from pathlib import Path
from typing import NamedTuple

from edgeloop.processes import lean_environment, python_module


class Run(NamedTuple):
    """One call of a workload."""

    seconds: float  # on the wall, less the time that other programs had its core
    cpu_seconds: float  # of all its threads, and of the programs that it ran
    result_bytes: int


class WorkloadError(Exception):
    """A workload failed. The text says how, and reads on from its name: `raised ValueError()`."""


class ProcessEndedError(WorkloadError):
    """A workload took its process with it, so no further input can be tried."""


Stopwatch = Callable[[bytes], Run]  # runs the workload on an input. Raises WorkloadError


@contextmanager
def open_stopwatch(files: Sequence[Path], workload: str, cpus: Sequence[int]) -> Iterator[Stopwatch]:
    """Load the workload and run its set-up step. Raises WorkloadError."""
    connection, far_end = Pipe()
    with far_end:
        process = subprocess.Popen(
            python_module("edgeloop.calibration.timed_process", [far_end.fileno()]),
            pass_fds=[far_end.fileno()],
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,  # the profile may be going to standard output
            env=lean_environment(),  # as an agent's workers have it
            process_group=0,  # so that Ctrl-C reaches only the calibration
        )

    def ask(request: object) -> Run:
        try:
            connection.send(request)
            reply: Run | WorkloadError = connection.recv()
        except (EOFError, ConnectionError):
            raise ProcessEndedError("ended its process") from None
        if isinstance(reply, WorkloadError):
            raise reply
        return reply

    try:
        ask((files, workload, cpus))
        yield ask
    finally:
        connection.close()
        process.kill()
        process.wait()
