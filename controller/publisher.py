"""The PUB socket for monitors. They cannot slow the controller: what one does not read is dropped."""

import math

import zmq

from edgeloop.protocol.address import Address
from edgeloop.protocol.admission import Admission
from edgeloop.protocol.codec import encode
from edgeloop.protocol.feed import Snapshot
from edgeloop.protocol.sockets import Context, bind, new_socket

_INTEREST = 5.0  # seconds after a monitor's last hello for which snapshots are made
_QUEUED_SNAPSHOTS = 4  # for each monitor: a second's worth
_LARGEST_REQUEST = 1024  # bytes: a monitor sends only its subscription


class Publisher:
    """It listens only once a monitor has asked."""

    def __init__(self, context: Context, address: Address, admission: Admission | None) -> None:
        self.asked_at = -math.inf
        self.generation = 0  # how often it has been opened
        self._context = context
        self._admission = admission
        self._socket: zmq.Socket[bytes] | None = None
        self._address = address
        self.port = 0

    def wanted(self, now: float) -> bool:
        return now - self.asked_at < _INTEREST

    def open(self) -> None:
        if self._socket is None:
            socket = new_socket(self._context, zmq.PUB, largest=_LARGEST_REQUEST)
            socket.sndhwm = _QUEUED_SNAPSHOTS
            if self._admission is not None:
                self._admission.protect(socket)
            try:
                self.port = bind(socket, self._address).port
            except BaseException:
                socket.close()
                raise
            self._socket = socket
            self.generation += 1

    def publish(self, snapshot: Snapshot) -> None:
        if self._socket is not None:
            self._socket.send(encode(snapshot), zmq.DONTWAIT)

    def close(self, linger: int = 0) -> None:
        """It is also the one way to cut a revoked subscriber off. The others connect again."""
        if self._socket is not None:
            self._socket.close(linger)
            self._socket = None
