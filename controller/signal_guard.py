"""Kills a controller that a user's policy keeps from acting on Ctrl-C, SIGTERM or SIGHUP.

A loop in compiled code, such as Numba's, may hold the interpreter's lock. Then no thread runs, and no signal's handler.
But Python still writes the number of each signal to a pipe as it comes. A small process, the guard, reads that pipe,
and this module is also its program. A heartbeat on the same pipe tells a stuck controller from one that is slow to end.
"""

import math
import os
import select
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from edgeloop.processes import ENDING_SIGNALS, python_module

_HEARTBEAT = b"\0"  # no signal has this number
_HEARTBEAT_INTERVAL = 0.5  # seconds: too seldom to slow the policy
_STUCK_AFTER = 5.0  # seconds without a heartbeat: far longer than a busy machine keeps a thread waiting


@contextmanager
def killed_if_stuck() -> Iterator[None]:
    """Within the context, this process is killed if it has had such a signal and its interpreter stands still."""
    command = python_module(__name__, [os.getpid()])
    # In a group of its own, which Ctrl-C does not reach.
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, process_group=0) as guard:
        assert guard.stdin is not None
        pipe = guard.stdin.fileno()
        os.set_blocking(pipe, False)
        is_over = threading.Event()
        heart = threading.Thread(target=_send_heartbeats, args=(pipe, is_over))
        heart.start()
        earlier_pipe = signal.set_wakeup_fd(pipe)
        try:
            yield
        finally:
            signal.set_wakeup_fd(earlier_pipe)
            is_over.set()
            heart.join()
            guard.kill()


def _send_heartbeats(pipe: int, is_over: threading.Event) -> None:
    while not is_over.wait(_HEARTBEAT_INTERVAL):
        with suppress(OSError):  # the run can do without a guard that has gone
            os.write(pipe, _HEARTBEAT)


def _guard(controller: int, pipe: int) -> None:
    was_told_to_end = False
    deadline = math.inf
    while os.getppid() == controller:  # the pipe may outlast it, in a process that the policy has forked
        if select.select([pipe], [], [], _HEARTBEAT_INTERVAL)[0]:
            byte = os.read(pipe, 1)
            if not byte:
                return
            if byte[0] in ENDING_SIGNALS:
                was_told_to_end = True
                deadline = min(deadline, time.monotonic() + _STUCK_AFTER)
            elif byte == _HEARTBEAT and was_told_to_end:
                deadline = time.monotonic() + _STUCK_AFTER
        elif time.monotonic() > deadline:
            _kill(controller)
            return


def _kill(controller: int) -> None:
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # or a terminal could stop this process for writing to it
    problem = "the controller was killed, as the policy kept it from ending"
    with suppress(OSError):  # nobody may be reading
        print(f"error: {problem}; look in the policy for a loop in compiled code", file=sys.stderr, flush=True)
    os.kill(controller, signal.SIGKILL)


if __name__ == "__main__":
    _guard(controller=int(sys.argv[1]), pipe=sys.stdin.fileno())
