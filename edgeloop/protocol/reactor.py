"""Waits for sockets, threads, signals and deadlines.

ZeroMQ's own poll visits every socket at each call, and counts in whole milliseconds. So with many sockets, and for
the last part of a millisecond, this waits on the sockets' descriptors instead. Those tell of changes only, and any
call on a socket can swallow one: unless the reactor is `exact`, whoever uses a socket must end with a read that
finds nothing, or else ask for `again`.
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
_FEW = 4  # sources: one agent's sockets, and the alarm


class Reactor:
    def __init__(self) -> None:
        self.interrupts = 0
        self.exact = True  # a wait ends whenever any socket has a message
        self.closed = False
        self._selector = selectors.DefaultSelector()
        self._alarm, self._bell = os.pipe()
        os.set_blocking(self._bell, False)
        self._selector.register(self._alarm, selectors.EVENT_READ)
        self._again: list[Any] = []
        self._owners: dict[Any, object] = {self._alarm: None}
        self._items: list[tuple[Any, int]] = []
        self._note_change()

    def watch(self, socket: zmq.Socket[bytes], owner: object) -> None:
        self._selector.register(socket.fileno(), selectors.EVENT_READ, owner)
        self._owners[socket] = owner
        self.again(owner)
        self._note_change()

    def forget(self, socket: zmq.Socket[bytes]) -> None:
        self._selector.unregister(socket.fileno())
        del self._owners[socket]
        self._note_change()

    def again(self, owner: object) -> None:
        self._again.append(owner)

    def wake(self) -> None:
        """End the wait. Any thread may call this."""
        with suppress(BlockingIOError):
            os.write(self._bell, b"!")

    def wait(self, seconds: float) -> list[Any]:
        """The owners of the sockets that may have something to read."""
        ready = self._again
        self._again = []
        seconds = 0 if ready else min(max(seconds, 0), _LONGEST_WAIT)
        if self.exact:
            found = [self._owners[source] for source, _ in zmq.backend.zmq_poll(self._items, int(seconds * 1000))]
            if not found and 0 < seconds < 1e-3:
                found = self._wait_on_descriptors(seconds)
        else:
            found = self._wait_on_descriptors(seconds)
        if None in found:
            os.read(self._alarm, 4096)
            found.remove(None)
        return ready + found

    def _wait_on_descriptors(self, seconds: float) -> list[Any]:
        if 0 < seconds < 0.02 and self._selector.fileno() < 1024:
            select.select([self._selector], [], [], seconds)  # it counts in microseconds
            seconds = 0
        return [key.data for key, _ in self._selector.select(seconds)]

    def _note_change(self) -> None:
        was_exact = self.exact
        self.exact = len(self._owners) <= _FEW
        self._items = [(source, int(zmq.POLLIN)) for source in self._owners] if self.exact else []
        if was_exact and not self.exact:  # nobody has had to read these to the end so far
            self._again += filter(None, self._owners.values())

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
