"""How edgeloop starts its own processes, and how they are ended."""

import os
import shlex
import signal
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

ENDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def python_module(module: str, arguments: Iterable[object]) -> list[str]:
    """The command that runs `module` with this interpreter.

    `-P` keeps the working directory off the import path, where a user's `controller.py` would hide our package.
    """
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


def lean_environment() -> dict[str, str]:
    """This process's environment, with NumPy held to one BLAS thread unless the user has set a number.

    Otherwise each of many small processes would start a thread for every core. `BlasThreads` raises it for a task.
    """
    return {"OPENBLAS_NUM_THREADS": "1"} | dict(os.environ)


def kill_group(leader: int) -> None:
    """Kill a process together with whatever it has started. A group that has gone is no error."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(leader, signal.SIGKILL)


@contextmanager
def run_if_killed(command: Sequence[str]) -> Iterator[None]:
    """Have `command` run if this process dies before the block ends.

    A shell waits for that on a pipe. It is small, and in a session of its own. It has the command in its environment,
    where a `pkill -f edgeloop` does not find it.
    """
    with subprocess.Popen(
        ["/bin/sh", "-c", 'read -r line; eval "exec $LAST_COMMAND"'],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"LAST_COMMAND": shlex.join(command)},
        start_new_session=True,
    ) as watcher:
        try:
            yield
        finally:
            watcher.kill()
