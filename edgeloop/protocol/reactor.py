"""Waits for sockets, threads, signals and deadlines.

zmq.Poller visits every socket at each call, and counts in whole milliseconds. This waits on the sockets'
descriptors instead. Those tell of changes only, and any call on a socket can swallow one: so whoever uses a
socket must end with a read that finds nothing, or else ask for `again`.
"""

import os
import select
import selectors
import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import zmq

_LONGEST_WAIT = 1.0  # seconds


class Reactor:
    def __init__(self) -> None:
        self.interrupts = 0
        self.closed = False
        self._selector = selectors.DefaultSelector()
        self._alarm, self._bell = os.pipe()
        os.set_blocking(self._bell, False)
        self._selector.register(self._alarm, selectors.EVENT_READ)
        self._again: list[Any] = []

    def watch(self, socket: zmq.Socket[bytes], owner: object) -> None:
        self._selector.register(socket.fileno(), selectors.EVENT_READ, owner)
        self.again(owner)

    def forget(self, socket: zmq.Socket[bytes]) -> None:
        self._selector.unregister(socket.fileno())

    def again(self, owner: object) -> None:
        self._again.append(owner)

    def wake(self) -> None:
        """End the wait. Any thread may call this."""
        with suppress(BlockingIOError):
            os.write(self._bell, b"!")

    def wait(self, seconds: float) -> list[Any]:
        """The owners of the sockets that may have something to read."""
        ready, self._again = self._again, []
        seconds = 0 if ready else min(max(seconds, 0), _LONGEST_WAIT)
        if 0 < seconds < 0.02 and self._selector.fileno() < 1024:
            select.select([self._selector], [], [], seconds)  # it counts in microseconds
            seconds = 0
        for key, _ in self._selector.select(seconds):
            if key.data is None:
                os.read(self._alarm, 4096)
            else:
                ready.append(key.data)
        return ready

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and SIGHUP count in `interrupts`, so that the loop can end in good order."""

        def count(_number: int, _frame: object) -> None:
            self.interrupts += 1
            self.wake()

        numbers = [signal.SIGINT, signal.SIGTERM] + [signal.SIGHUP] * (
            signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
        )
        earlier = {number: signal.signal(number, count) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)

    def close(self) -> None:
        self.closed = True
        self._selector.close()
        os.close(self._alarm)
        os.close(self._bell)
