"""Any instrument, through a shell command that prints a reading on a line: once, or again and again."""

import os
import select
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
from statistics import fmean

from edgeloop.hardware import background
from edgeloop.hardware.background import Samples
from edgeloop.text import printable

_CHUNK = 2**16
_LONGEST_LINE = 200


def samples(command: str, parse: Callable[[str], float]) -> Samples[float]:
    """Runs the command again whenever it ends. `parse` raises ValueError for a line that is no reading."""
    while True:
        # A session of its own: Ctrl-C is the agent's to handle, and a pipeline can be ended whole.
        with subprocess.Popen(
            command,
            shell=True,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as process:
            try:
                yield from _follow(process, parse)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)


def _follow(process: "subprocess.Popen[bytes]", parse: Callable[[str], float]) -> Samples[float]:
    assert process.stdout
    unfinished = b""
    other_text = "nothing"
    has_read = False
    heard = time.monotonic()
    while time.monotonic() - heard < background.PATIENCE:
        if not select.select([process.stdout], [], [], 0.1)[0]:
            yield None
            continue
        chunk = os.read(process.stdout.fileno(), _CHUNK)
        *lines, unfinished = (unfinished[:_LONGEST_LINE] + (chunk or b"\n")).replace(b"\r", b"\n").split(b"\n")
        readings = []
        for line in filter(None, (line[:_LONGEST_LINE].decode(errors="replace").strip() for line in lines)):
            try:
                readings.append(parse(line))
            except ValueError:
                other_text = f"'{printable(line)}'"  # a banner, a warning, or the reason for a failure
        if readings:
            has_read = True
            heard = time.monotonic()
            yield fmean(readings)
        elif chunk:
            yield None
        if not chunk:
            if has_read:
                return
            raise ValueError(f"the command printed {other_text}, and no reading")
    raise TimeoutError(f"the command printed no reading for {background.PATIENCE:g} s")
