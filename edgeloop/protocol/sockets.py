"""ZeroMQ sockets that carry checked messages. Sending never blocks: what cannot be queued is dropped."""

import logging
import os
import resource
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

import zmq

from edgeloop import limits
from edgeloop.errors import RunError
from edgeloop.logs import RateLimitedLog
from edgeloop.model.types import Value
from edgeloop.protocol.address import Address
from edgeloop.protocol.codec import Decoder, Malformed, OtherVersion, encode
from edgeloop.protocol.data import Poll
from edgeloop.protocol.keys import Credentials
from edgeloop.protocol.messages import Hello, Refusal
from edgeloop.protocol.reactor import Reactor

if TYPE_CHECKING:
    from edgeloop.protocol.admission import Admission

Context = zmq.Context[zmq.Socket[bytes]]
Peer = tuple[bytes, str]  # a routing id, which anyone can claim, and the key that proves who did

log = logging.getLogger(__name__)

QUEUE_MESSAGES = 4096  # for each peer and direction: several tasks of the largest size, in chunks
_NOW = int(zmq.DONTWAIT)
_MORE = int(zmq.DONTWAIT | zmq.SNDMORE)
_EVENTS = zmq.EVENTS
_READABLE = int(zmq.POLLIN)
_LAST_WORDS_MS = 500
_OWN_DESCRIPTORS = 128
# The methods of the compiled base class: pyzmq's wrappers cost as much again.
_send = zmq.backend.Socket.send
_recv = zmq.backend.Socket.recv
_get: Any = zmq.backend.Socket.get

_known_hosts: dict[str, str] = {}  # shared, so that a data link has what the control link looked up


def descriptors_at_most(wanted: int) -> int:
    """For a party that cannot know how many peers will come."""
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    return min(wanted, hard - _OWN_DESCRIPTORS) if hard >= 0 else wanted


@contextmanager
def open_context(descriptors: int = 0) -> Iterator[Context]:
    """A context with room for about `descriptors` more open files."""
    needed = descriptors + _OWN_DESCRIPTORS
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < needed:
        raise RunError(
            f"this many devices need {needed} open files, and the limit is {hard}; "
            f"raise it with `ulimit -n {needed}` as root, or with LimitNOFILE in the unit"
        )
    roomy = min(2 * needed, hard) if hard >= 0 else 2 * needed  # reconnecting peers overlap their old selves
    if 0 <= soft < roomy:
        resource.setrlimit(resource.RLIMIT_NOFILE, (roomy, hard))
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, max(needed, 1023))
    try:
        yield context
    finally:
        context.destroy()


def new_socket(context: Context, kind: int, largest: int = limits.MESSAGE_BYTES) -> zmq.Socket[bytes]:
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = largest
    socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
    return socket


def bind(socket: zmq.Socket[bytes], address: Address) -> Address:
    """Returns the address with the port that was chosen."""
    try:
        address = address.resolved()
        socket.ipv6 = ":" in address.host
        socket.backlog = 4096
        # Without probes, a peer that lost power would hold its descriptor for ever.
        socket.tcp_keepalive = 1
        socket.tcp_keepalive_idle = 30
        socket.tcp_keepalive_intvl = 5
        socket.bind(str(address))
    except (OSError, zmq.ZMQError) as error:
        reason = os.strerror(error.errno) if isinstance(error, zmq.ZMQError) and error.errno else error.strerror
        raise RunError(f"cannot listen on {address}: {reason}; choose another address or port") from None
    return Address.parse(socket.getsockopt_string(zmq.LAST_ENDPOINT))


def connect(socket: zmq.Socket[bytes], address: Address, own: Credentials | None, their_key: str) -> None:
    if own is not None:
        socket.curve_publickey = own.public.encode()
        socket.curve_secretkey = own.secret.encode()
        socket.curve_serverkey = their_key.encode()
    socket.ipv6 = ":" in address.host
    socket.connect(str(address))


class Listener:
    """A ROUTER, for the caller to bind. With an `admission`, a peer may use only the name that its key has."""

    def __init__(
        self, context: Context, expected: Any, admission: "Admission | None" = None, largest: int = limits.MESSAGE_BYTES
    ) -> None:
        self.socket = new_socket(context, zmq.ROUTER, largest)
        self.dropped = RateLimitedLog(log)
        self.drained = False  # its last use was a read that found nothing, so a Reactor may wait for it
        self._decode = Decoder(expected).decode
        self._admission = admission
        if admission is not None:
            admission.protect(self.socket)

    def send(self, peer: Peer, message: Value) -> None:
        self._send_frame(peer, encode(message))

    def receive(self, most: int) -> list[tuple[Peer, Any, str]]:
        """Peer, message and, for a Hello, the host that it came from."""
        received = []
        for _ in range(most):
            try:
                route: Any = _recv(self.socket, _NOW)
            except zmq.Again:
                self.drained = True
                break
            self.drained = False
            frame: Any = _recv(self.socket, _NOW, False)
            if frame.more:
                _skip_rest(self.socket)
                self.dropped.note("dropped a message of several frames")
                continue
            peer = route, "" if self._admission is None else _property(frame, "User-Id")
            try:
                message = self._decode(frame.buffer)
            except Malformed as error:
                self.dropped.note(f"dropped a message from {_property(frame, 'Peer-Address')}: {error}")
                if isinstance(error, OtherVersion):
                    self._send_frame(peer, error.refusal())
                continue
            if self._admission is None or self._admits(self._admission, peer, message):
                received.append((peer, message, _property(frame, "Peer-Address") if type(message) is Hello else ""))
        return received

    def close(self) -> None:
        self.socket.close(_LAST_WORDS_MS)

    def _admits(self, admission: "Admission", peer: Peer, message: Value) -> bool:
        identity = admission.identities.get(peer[1])
        if identity is None:
            reason = "the key has been revoked; enrol a new one with `edgeloop keys`"
        elif isinstance(message, Hello | Poll) and identity != (message.role, message.name):
            reason = f"the key is that of the {identity.role} '{identity.name}'; '{message.name}' needs its own"
        else:
            return True
        self.dropped.note(f"refused a peer: {reason}")
        self.send(peer, Refusal(reason))
        return False

    def _send_frame(self, peer: Peer, frame: bytes) -> None:
        self.drained = False
        _send(self.socket, peer[0], _MORE)
        _send(self.socket, frame, _NOW)


class Connection:
    """A DEALER that can be opened afresh, the only sure way out of a frozen link."""

    def __init__(
        self, context: Context, reactor: Reactor, owner: object, expected: Any, own: Credentials | None
    ) -> None:
        self._context = context
        self._reactor = reactor
        self._owner = owner
        self._decode = Decoder(expected).decode
        self._own = own
        self._socket: zmq.Socket[bytes] | None = None
        self._handshakes: zmq.Socket[bytes] | None = None
        self._just_sent = False
        self._resolver: threading.Thread | None = None
        self._dropped = RateLimitedLog(log)

    def open(self, address: Address, their_key: str = "") -> None:
        self.close()
        target = self._look_up(address)
        if target is None:
            return
        self._socket = socket = new_socket(self._context, zmq.DEALER)
        socket.routing_id = b"e" + os.urandom(15)  # never reused: a ROUTER ignores a second peer of one id
        if self._own is not None:
            self._handshakes = socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH)
        connect(socket, target, self._own, their_key)
        self._reactor.watch(socket, self._owner)

    def key_refused(self) -> bool:
        return self._handshakes is not None and bool(self._handshakes.poll(0))  # it tells of nothing else

    def send(self, message: Value) -> None:
        if self._socket is not None:
            self._just_sent = not self._reactor.exact
            try:  # noqa: SIM105 (this is the hot path)
                _send(self._socket, encode(message), _NOW)
            except zmq.Again:
                pass

    def receive(self) -> Any:
        """The next message, or None."""
        unlikely = self._just_sent
        self._just_sent = False
        while self._socket is not None:
            if unlikely and not _get(self._socket, _EVENTS) & _READABLE:  # asking is cheaper than zmq.Again
                break
            try:
                frame: Any = _recv(self._socket, _NOW)
                return self._decode(frame)
            except zmq.Again:
                break
            except Malformed as error:
                self._dropped.note(f"dropped a message: {error}")
        return None

    def close(self, flush: bool = False) -> None:
        if self._socket is not None:
            self._reactor.forget(self._socket)
            if self._handshakes is not None:
                self._socket.disable_monitor()
                self._handshakes.close(0)
            self._socket.close(_LAST_WORDS_MS if flush else 0)
        self._socket = None
        self._handshakes = None

    def _look_up(self, address: Address) -> Address | None:
        """The last answer for a name, while a thread fetches a new one: a resolver can hang for seconds."""
        if address.numeric:
            return address

        def resolve() -> None:
            try:
                _known_hosts[address.host] = address.resolved().host
            except OSError as error:
                self._dropped.note(f"cannot look up {address.host}: {error.strerror}; check the name")

        if self._resolver is None or not self._resolver.is_alive():
            self._resolver = threading.Thread(target=resolve, daemon=True)
            self._resolver.start()
            self._resolver.join(0.05)
        return Address(_known_hosts[address.host], address.port) if address.host in _known_hosts else None


def _property(frame: zmq.Frame, name: str) -> str:
    with suppress(zmq.ZMQError):
        return str(frame.get(name))
    return ""


def _skip_rest(socket: zmq.Socket[bytes]) -> None:
    while socket.recv(copy=False).more:
        pass
