"""Ends a worker together with whatever its workloads started, which share its process group."""

import fcntl
import os
import signal


def kill_group_on_hangup(read_end: int, leader: int) -> None:
    """Have the kernel kill the group when a pipe's write end closes, as it does however its holder dies.

    The group must hold `read_end` open, and nothing may be written. This is signal-driven I/O, as in fcntl(2). Unlike
    a thread that watches, it works while a workload holds the interpreter's lock.
    """
    if not hasattr(fcntl, "F_SETSIG"):  # only Linux has it
        return
    fcntl.fcntl(read_end, fcntl.F_SETOWN, -leader)  # a negative owner is a process group
    fcntl.fcntl(read_end, fcntl.F_SETSIG, signal.SIGKILL)
    fcntl.fcntl(read_end, fcntl.F_SETFL, os.O_ASYNC)
