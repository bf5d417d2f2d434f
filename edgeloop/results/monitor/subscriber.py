"""A monitor's connection to a controller. It outlasts the controller's restarts."""

import time
from contextlib import suppress

import zmq

from edgeloop.errors import RunError
from edgeloop.protocol import timing
from edgeloop.protocol.address import Address
from edgeloop.protocol.codec import Malformed, decode
from edgeloop.protocol.connection import Connection
from edgeloop.protocol.feed import Feed, Snapshot, ToMonitor
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import Hello, Refusal
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import Context, connect, new_socket

_HELLO_EVERY = 1.0  # seconds: the controller makes snapshots only while monitors keep asking
_RECONNECT_AFTER = 2 * timing.RECONNECT  # longer than an agent waits, as a monitor says hello less often


class Subscriber:
    """Keeps the latest `snapshot`."""

    def __init__(
        self, context: Context, reactor: Reactor, address: Address, name: str, keys: Credentials | None
    ) -> None:
        self.snapshot: Snapshot | None = None
        self._context = context
        self._reactor = reactor
        self._address = address
        self._keys = keys
        self._their_key = keys.controller if keys else ""
        self._hello = Hello(role="monitor", name=name)
        self._control = Connection(context, reactor, self, ToMonitor, keys)
        self._feed: Feed | None = None
        self._socket: zmq.Socket[bytes] | None = None
        self._hello_at = 0.0
        self._reopen_at = 0.0
        self._snapshot_at = time.monotonic()

    @property
    def silent_for(self) -> float:
        return time.monotonic() - self._snapshot_at

    def poll(self, seconds: float) -> bool:
        """Wait that long at most. Returns whether `snapshot` is new."""
        now = time.monotonic()
        if self._control.key_refused():
            raise RunError(
                f"the controller refused the key of '{self._hello.name}'; enrol it with `edgeloop keys enrol`"
            )
        if now >= self._reopen_at:
            self._reopen_at = now + _RECONNECT_AFTER
            self._hello_at = now
            self._control.open(self._address, self._their_key)
        if now >= self._hello_at:
            self._hello_at = now + _HELLO_EVERY
            self._control.send(self._hello)
        if self._read():
            return True
        self._reactor.wait(seconds, active=[self])
        return self._read()

    def close(self) -> None:
        self._control.close()
        self._unsubscribe()

    def _read(self) -> bool:
        while (message := self._control.receive()) is not None:
            if isinstance(message, Refusal):
                raise RunError(f"the controller refused this monitor: {message.reason}")
            self._reopen_at = time.monotonic() + _RECONNECT_AFTER
            if message != self._feed or self.silent_for > _RECONNECT_AFTER:
                self._subscribe(message)
        fresh = False
        with suppress(zmq.Again):
            while self._socket is not None:
                with suppress(Malformed):
                    self.snapshot = decode(self._socket.recv(zmq.DONTWAIT), Snapshot)
                    fresh = True
                    self._snapshot_at = time.monotonic()
        return fresh

    def _subscribe(self, feed: Feed) -> None:
        self._unsubscribe()
        assert self._control.target is not None
        self._feed = feed
        self._socket = new_socket(self._context, zmq.SUB)
        self._socket.subscribe(b"")
        connect(self._socket, Address(self._control.target.host, feed.port), self._keys, self._their_key)
        self._reactor.watch(self._socket, self)

    def _unsubscribe(self) -> None:
        if self._socket is not None:
            self._reactor.forget(self._socket)
            self._socket.close()
        self._feed = None
        self._socket = None
