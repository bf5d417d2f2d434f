"""The processes of a local run. None outlives the launcher, however that ends."""

import ctypes
import os
import re
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from edgeloop.errors import EdgeloopError, InputError, RunError
from edgeloop.processes import lean_environment, python_module

_PR_SET_PDEATHSIG = 1  # from linux/prctl.h: sets the signal that a process gets when its parent dies


class ChildProcess:
    """Starts `python -m MODULE ARGUMENTS`, with its standard error in the file `log`. Messages call it by `label`."""

    def __init__(self, label: str, module: str, arguments: Iterable[object], log: Path) -> None:
        self.label = label
        self._log = log
        with log.open("wb") as log_file:
            self.process = subprocess.Popen(
                python_module(module, arguments),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,  # not a file, so that a summary gets out even when the disk is full
                stderr=log_file,
                env=lean_environment(),
                process_group=0,  # Ctrl-C reaches the launcher alone, which ends the run in good order
                preexec_fn=parent_death_hook(signal.SIGTERM),
            )
        self._stdout = b""
        self._stdout_reader = threading.Thread(target=self._read_stdout, daemon=True)
        self._stdout_reader.start()

    def stdout(self) -> bytes:
        """All of its standard output. This waits for it to end."""
        self._stdout_reader.join()
        return self._stdout

    def stderr(self) -> str:
        """Its standard error so far."""
        return self._log.read_text(errors="replace")

    def lines_of(self, level: str) -> list[str]:
        """The texts of its lines that start with `error:`, or with `warning:`."""
        return re.findall(rf"^{level}: (.*)", self.stderr(), re.MULTILINE)

    def error(self) -> EdgeloopError:
        """Once it has failed: its last `error:` line, as the kind of error that its exit status stands for."""
        status = self.process.returncode
        reasons = self.lines_of("error")
        reason = reasons[-1] if reasons else f"the {self.label} ended with status {status}"
        return InputError(reason) if status == InputError.exit_status else RunError(reason)

    def print_traceback(self) -> None:
        """A traceback comes from a user's policy or from a bug. Either way it must be seen whole."""
        log = self.stderr()
        if "Traceback" in log:
            print(log[log.index("Traceback") :], file=sys.stderr, end="")

    def send_signal(self, number: int) -> None:
        """Does nothing if it has ended."""
        if self.process.poll() is None:
            os.kill(self.process.pid, number)

    def _read_stdout(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            self._stdout = pipe.read()


def parent_death_hook(number: int) -> Callable[[], object] | None:
    """A function for the child to call, so that it gets that signal if its parent dies. Only Linux offers this."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl  # looked up here, as that is not safe between fork and exec
    return lambda: prctl(_PR_SET_PDEATHSIG, number)


def terminate_all(children: list[ChildProcess], grace: float) -> None:
    """Send each SIGTERM, and kill those that have not ended `grace` seconds later."""
    for child in children:
        child.send_signal(signal.SIGTERM)
    deadline = time.monotonic() + grace
    for child in children:
        try:
            child.process.wait(timeout=max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()
