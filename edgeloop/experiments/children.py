"""The processes of a local run. None outlives the launcher, however that ends."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterable
from pathlib import Path

from edgeloop.processes import lean_environment, python_module

_PR_SET_PDEATHSIG = 1


class Child:
    def __init__(self, label: str, module: str, arguments: Iterable[object], log: Path) -> None:
        self.label = label
        self._log = log
        prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        with log.open("wb") as errors:
            self.process = subprocess.Popen(
                python_module(module, arguments),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=lean_environment(),
                process_group=0,  # Ctrl-C reaches the launcher alone, which ends the run in good order
                preexec_fn=prctl and (lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)),
            )
        # Through a pipe, not a file, so that a summary gets out even when the disk is full.
        self._printed = b""
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def printed(self) -> bytes:
        """Its standard output, once it has ended."""
        self._reader.join()
        return self._printed

    def _read(self) -> None:
        assert self.process.stdout is not None
        with self.process.stdout as pipe:
            self._printed = pipe.read()

    def output(self) -> str:
        return self._log.read_text(errors="replace")

    def signal(self, number: int) -> None:
        if self.process.poll() is None:
            os.kill(self.process.pid, number)


def end_all(children: list[Child], patience: float) -> None:
    """Ask, wait, and then insist."""
    for child in children:
        child.signal(signal.SIGTERM)
    deadline = time.monotonic() + patience
    for child in children:
        try:
            child.process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            child.process.kill()
            child.process.wait()
