"""Waits for sockets, threads, signals and deadlines.

ZeroMQ's own poll visits every socket at each call, and counts in whole milliseconds. So this waits on the sockets'
descriptors instead. A descriptor tells only of a change, and any call on its socket can swallow that. Therefore
`wait` is told who has used a socket since the last wait, and asks those sockets themselves.
"""

import os
import select
import selectors
import signal
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import zmq

from edgeloop.processes import ENDING_SIGNALS

_LONGEST_WAIT = 1.0  # seconds: it bounds the harm of a wake-up that goes missing
_PRECISE_BELOW = 0.02  # seconds: a shorter wait must not be rounded up to whole milliseconds
_EARLY_BY = 0.002  # seconds: a longer one is, so it ends this early, and the next wait is short and precise
_SELECT_LIMIT = 1024  # select() takes no descriptor from here up
_WAKE_BYTES = 4096  # read at once from the pipe, which has one for each `wake`

# The method of the compiled base class: pyzmq's wrapper costs as much again.
_get_option: Any = zmq.backend.Socket.get
_EVENTS = zmq.EVENTS
_READABLE = int(zmq.POLLIN)


class Reactor:
    """One thread's event loop waits here. Each socket has an *owner*, which is told when it has a message."""

    def __init__(self) -> None:
        self.interrupts = 0
        self.closed = False
        self._is_interruptible = False
        self._selector = selectors.DefaultSelector()
        self._sockets: dict[Hashable, list[zmq.Socket[bytes]]] = {}  # by owner
        self._wake_reader, self._wake_writer = os.pipe()
        os.set_blocking(self._wake_writer, False)
        self._selector.register(self._wake_reader, selectors.EVENT_READ)

    def watch(self, socket: zmq.Socket[bytes], owner: Hashable) -> None:
        """It counts as a use of the socket."""
        self._selector.register(socket.fileno(), selectors.EVENT_READ, owner)
        self._sockets.setdefault(owner, []).append(socket)

    def forget(self, socket: zmq.Socket[bytes]) -> None:
        owner = self._selector.unregister(socket.fileno()).data
        self._sockets[owner].remove(socket)

    def wake(self) -> None:
        """End the wait. Any thread may call this."""
        with suppress(BlockingIOError):
            os.write(self._wake_writer, b"!")

    def wait(self, seconds: float, active: Iterable[Hashable]) -> list[Any]:
        """The owners that may have a message to read, each once. It may return early, with none.

        `active` are the owners that have used a socket since the last wait.
        """
        ready = {}
        for owner in active:
            for socket in self._sockets.get(owner, ()):
                if _get_option(socket, _EVENTS) & _READABLE:
                    ready[owner] = True
                    break
        if ready or seconds <= 0:
            seconds = 0
        elif seconds >= _PRECISE_BELOW:
            seconds -= _EARLY_BY
        elif self._selector.fileno() < _SELECT_LIMIT:
            select.select([self._selector], [], [], seconds)  # it counts in microseconds
            seconds = 0
        for key, _ in self._selector.select(min(seconds, _LONGEST_WAIT)):
            if key.fd == self._wake_reader:
                os.read(self._wake_reader, _WAKE_BYTES)
            else:
                ready[key.data] = True
        return list(ready)

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Ctrl-C, SIGTERM and SIGHUP count in `interrupts`, so that the loop can end in good order."""

        def count(_number: int, _frame: object) -> None:
            self.interrupts += 1
            self.wake()
            if self._is_interruptible:
                raise KeyboardInterrupt

        numbers = set(ENDING_SIGNALS)
        if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # as it is under nohup
            numbers.remove(signal.SIGHUP)
        earlier_handlers = {number: signal.signal(number, count) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier_handlers.items():
                signal.signal(number, handler)

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """For work before the loop: a signal that is caught, or has been, also raises KeyboardInterrupt."""
        self._is_interruptible = True
        try:
            if self.interrupts:
                raise KeyboardInterrupt
            yield
        finally:
            self._is_interruptible = False

    def close(self) -> None:
        self.closed = True
        self._selector.close()
        os.close(self._wake_reader)
        os.close(self._wake_writer)
