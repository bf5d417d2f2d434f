"""The connecting end of a link. Sending never blocks: what cannot be queued is dropped."""

import logging
import os
import threading
from collections.abc import Hashable
from typing import Any

import zmq

from edgeloop.logs import RateLimitedLog
from edgeloop.model.types import Value
from edgeloop.protocol.address import Address
from edgeloop.protocol.codec import Decoder, Malformed, encode
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.reactor import Reactor
from edgeloop.protocol.sockets import DONT_WAIT, LINGER_MS, Context, connect, new_socket, raw_receive, raw_send

log = logging.getLogger(__name__)

_ID_PREFIX = b"e"  # ZeroMQ reserves the routing ids that start with a zero byte
_ID_RANDOM_BYTES = 15
_LOOKUP_WAIT = 0.05  # seconds: enough for a hosts file or a cache, and short enough for the control loop

# By name. They are shared, so that a data link starts with what the control link has found out.
_known_hosts: dict[str, list[str]] = {}
_answering_hosts: dict[str, str] = {}


class Connection:
    """A DEALER that can be opened afresh, the only sure way out of a frozen link."""

    def __init__(
        self, context: Context, reactor: Reactor, owner: Hashable, expected: Any, own: Credentials | None
    ) -> None:
        self.target: Address | None = None  # numeric
        self._unanswered: Address | None = None  # that it was opened with, until a message has come
        self._context = context
        self._reactor = reactor
        self._owner = owner
        self._decoder = Decoder(expected)
        self._own = own
        self._socket: zmq.Socket[bytes] | None = None
        self._failed_handshakes: zmq.Socket[bytes] | None = None
        self._resolver: threading.Thread | None = None
        self._dropped = RateLimitedLog(log)

    def open(self, address: Address, their_key: str = "") -> None:
        """It stays closed if the host's name has not been looked up yet.

        Opened again with no answer in between, it goes on to the name's next address.
        """
        self.close()
        hosts = self._look_up(address)
        if not hosts:
            return
        self.target = Address(self._choose(address, hosts), address.port)
        self._unanswered = address
        self._socket = new_socket(self._context, zmq.DEALER)
        # Never reused: a ROUTER ignores a second peer of one id.
        self._socket.routing_id = _ID_PREFIX + os.urandom(_ID_RANDOM_BYTES)
        if self._own is not None:
            self._failed_handshakes = self._socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        connect(self._socket, self.target, self._own, their_key)
        self._reactor.watch(self._socket, self._owner)

    def key_refused(self) -> bool:
        return self._failed_handshakes is not None and bool(self._failed_handshakes.poll(0))

    def send(self, message: Value) -> None:
        if self._socket is not None:
            try:  # noqa: SIM105 (`suppress` is too slow for the hot path)
                raw_send(self._socket, encode(message), DONT_WAIT)
            except zmq.Again:
                pass

    def receive(self) -> Any:
        """The next message, or None."""
        while self._socket is not None:
            try:
                frame = raw_receive(self._socket, DONT_WAIT)
                if self._unanswered is not None and self.target is not None:
                    _answering_hosts[self._unanswered.host] = self.target.host
                    self._unanswered = None
                return self._decoder.decode(frame)
            except zmq.Again:
                break
            except Malformed as error:
                self._dropped.note(f"dropped a message: {error}")
        return None

    def close(self, flush: bool = False) -> None:
        """With `flush`, what has been sent gets a moment to leave."""
        if self._socket is not None:
            self._reactor.forget(self._socket)
            if self._failed_handshakes is not None:
                self._socket.disable_monitor()
                self._failed_handshakes.close(0)
            self._socket.close(LINGER_MS if flush else 0)
        self._socket = None
        self._failed_handshakes = None

    def _choose(self, address: Address, hosts: list[str]) -> str:
        if address == self._unanswered and self.target is not None and self.target.host in hosts:
            return hosts[(hosts.index(self.target.host) + 1) % len(hosts)]
        answering = _answering_hosts.get(address.host, "")
        return answering if answering in hosts else hosts[0]

    def _look_up(self, address: Address) -> list[str]:
        """The last answer for a name, while a thread fetches a new one: a resolver can hang for seconds."""
        if address.numeric:
            return [address.host]

        def resolve() -> None:
            try:
                _known_hosts[address.host] = [found.host for found in address.resolved()]
            except OSError as error:
                self._dropped.note(f"cannot look up {address.host}: {error.strerror}; check the name")

        if self._resolver is None or not self._resolver.is_alive():
            self._resolver = threading.Thread(target=resolve, daemon=True)
            self._resolver.start()
            self._resolver.join(_LOOKUP_WAIT)
        return _known_hosts.get(address.host, [])
