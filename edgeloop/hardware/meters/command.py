"""Any instrument, through a shell command that prints a reading on a line: once, or again and again."""

import os
import select
import subprocess
import time
from collections.abc import Callable
from statistics import fmean
from typing import IO

from edgeloop.hardware import background
from edgeloop.hardware.background import Samples
from edgeloop.processes import kill_group
from edgeloop.text import printable

Parser = Callable[[str], float]  # is given each line in turn, and raises ValueError for one that gives no reading

# Ample for a smart plug's JSON. The rest is dropped, so that output without line ends takes no memory.
MAX_LINE_BYTES = 2**16
_READ_SIZE = 2**16  # bytes: what a Linux pipe holds, so that one read empties it
_MAX_QUOTE = 200  # characters of the output that an error shows
_OUTPUT_WAIT = 0.1  # seconds to wait for output at a time; in between, the poller can be stopped


def samples(command: str, make_parser: Callable[[], Parser]) -> Samples[float]:
    """Runs the command again whenever it ends, each time with a new parser."""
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
                assert process.stdout
                yield from _read_output(process.stdout, make_parser())
            finally:
                kill_group(process.pid)


class _LineSplitter:
    """Turns chunks of output into lines that are not blank. A carriage return ends a line too."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, chunk: bytes) -> list[str]:
        """The lines that this chunk completes."""
        pieces = (self._unfinished + chunk).replace(b"\r", b"\n").split(b"\n")
        self._unfinished = pieces.pop()[:MAX_LINE_BYTES]
        lines = [piece[:MAX_LINE_BYTES].decode(errors="replace").strip() for piece in pieces]
        return [line for line in lines if line]

    def finish(self) -> list[str]:
        """The last line, if the output stopped without ending it."""
        return self.feed(b"\n")


def _read_output(output: IO[bytes], parse: Parser) -> Samples[float]:
    """The samples of one run of the command. Each is the mean of the readings since the one before."""
    splitter = _LineSplitter()
    last_other_line = "nothing"  # for the error, if no line is a reading
    gave_reading = False
    last_reading_at = time.monotonic()
    while time.monotonic() - last_reading_at < background.DRIVER_TIMEOUT:
        readable, _, _ = select.select([output], [], [], _OUTPUT_WAIT)
        if not readable:
            yield None
            continue
        chunk = os.read(output.fileno(), _READ_SIZE)
        has_ended = not chunk
        lines = splitter.finish() if has_ended else splitter.feed(chunk)

        readings = []
        for line in lines:
            try:
                readings.append(parse(line))
            except ValueError:  # a banner, a warning, or the reason for a failure
                last_other_line = f"'{printable(line[:_MAX_QUOTE])}'"
        if readings:
            gave_reading = True
            last_reading_at = time.monotonic()
            yield fmean(readings)
        elif not has_ended:
            yield None

        if has_ended:
            if gave_reading:
                return
            raise ValueError(f"the command printed {last_other_line}, and no reading")
    raise TimeoutError(f"the command printed no reading for {background.DRIVER_TIMEOUT:g} s")
