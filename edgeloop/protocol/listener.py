"""The listening end of a link. Sending never blocks: what cannot be queued is dropped."""

import logging
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import zmq
from msgspec import Struct

from edgeloop import limits
from edgeloop.logs import RateLimitedLog
from edgeloop.model.types import Value
from edgeloop.protocol.address import plain_host
from edgeloop.protocol.codec import Decoder, Malformed, OtherVersion, encode
from edgeloop.protocol.data import Poll
from edgeloop.protocol.messages import Hello, Refusal
from edgeloop.protocol.sockets import DONT_WAIT, LINGER_MS, Context, new_socket, raw_receive, raw_send

if TYPE_CHECKING:
    from edgeloop.protocol.admission import Admission

log = logging.getLogger(__name__)

_MORE_FOLLOWS = int(zmq.DONTWAIT | zmq.SNDMORE)


class Peer(Struct, frozen=True, gc=False):
    """One connection to a listener."""

    routing_id: bytes  # anyone can claim it
    key: str  # public: it proves who did. Empty without keys


class Received(Struct, gc=False):
    """A message, and who sent it."""

    peer: Peer
    message: Any
    host: str  # that a Hello came from; empty for any other message


class Listener:
    """A ROUTER, for the caller to bind. With an `admission`, a peer may use only the name that its key has."""

    def __init__(
        self, context: Context, expected: Any, admission: "Admission | None" = None, largest: int = limits.MESSAGE_BYTES
    ) -> None:
        self.socket = new_socket(context, zmq.ROUTER, largest)
        self.dropped = RateLimitedLog(log)
        self._decoder = Decoder(expected)
        self._admission = admission
        if admission is not None:
            admission.protect(self.socket)

    def send(self, peer: Peer, message: Value) -> None:
        self._send_frame(peer, encode(message))

    def receive(self, most: int) -> list[Received]:
        """Read up to `most` messages. Those that are malformed or refused are dropped."""
        received = []
        for _ in range(most):
            try:
                routing_id = raw_receive(self.socket, DONT_WAIT)
            except zmq.Again:
                break
            frame = raw_receive(self.socket, DONT_WAIT, False)  # not copied, so that it keeps its properties
            if frame.more:
                _skip_rest(self.socket)
                self.dropped.note("dropped a message of several frames")
                continue
            key = "" if self._admission is None else _property(frame, "User-Id")
            peer = Peer(routing_id=routing_id, key=key)
            try:
                message = self._decoder.decode(frame.buffer)
            except Malformed as error:
                self.dropped.note(f"dropped a message from {_property(frame, 'Peer-Address')}: {error}")
                if isinstance(error, OtherVersion):
                    self._send_frame(peer, error.refusal())
                continue
            if self._admission is None or self._admits(self._admission, peer, message):
                host = plain_host(_property(frame, "Peer-Address")) if type(message) is Hello else ""
                received.append(Received(peer=peer, message=message, host=host))
        return received

    def close(self) -> None:
        self.socket.close(LINGER_MS)

    def _admits(self, admission: "Admission", peer: Peer, message: Value) -> bool:
        identity = admission.identities.get(peer.key)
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
        raw_send(self.socket, peer.routing_id, _MORE_FOLLOWS)
        raw_send(self.socket, frame, DONT_WAIT)


def _property(frame: zmq.Frame, name: str) -> str:
    with suppress(zmq.ZMQError):
        return str(frame.get(name))
    return ""


def _skip_rest(socket: zmq.Socket[bytes]) -> None:
    while socket.recv(copy=False).more:
        pass
