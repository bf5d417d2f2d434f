"""A user's policy that is slow, hangs or exits on demand. It runs every device at a fifth of its top clock."""

import ctypes
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import edgeloop

NAME = f"{__file__}:Troubled"
BAD_SLOT = 3
FREQUENCY = 2e8  # Hz, in the scenario `paper`

_FOR_EVER = 600  # seconds: longer than any test, yet a process that a failed test leaves ends by itself


def waits():
    threading.Event().wait(_FOR_EVER)


def spins():
    end = time.monotonic() + _FOR_EVER
    while time.monotonic() < end:
        pass


def waits_for_its_own_thread():
    with ThreadPoolExecutor() as pool:
        pool.submit(waits).result()


def holds_the_interpreter():
    """As a loop compiled by Numba does. The signals go to other threads, so none ends this wait."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    ctypes.PyDLL(None).sleep(_FOR_EVER)


def dawdles():
    time.sleep(4)


def exits():
    sys.exit(0)


class Troubled:
    def __init__(self, scenario, trouble=None, in_constructor=False, marker=None, seconds=0.0):
        """`trouble` names a function above. The file `marker` is made as it starts. Each decision takes `seconds`."""
        self.system = scenario.system
        self.trouble = trouble
        self.marker = marker
        self.seconds = seconds
        self.slot = 0
        if in_constructor:
            self.make_trouble()

    def make_trouble(self):
        if self.marker:
            Path(self.marker).touch()
        globals()[self.trouble]()

    def decide(self, observation):
        if self.trouble and self.slot == BAD_SLOT:
            self.make_trouble()
        self.slot += 1
        time.sleep(self.seconds)
        nothing = [0] * self.system.device_count
        clocks = [FREQUENCY] * self.system.device_count
        return edgeloop.Decision(clocks, nothing, nothing, nothing, 0 * self.system.core_max_frequency)
