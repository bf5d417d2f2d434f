"""The link between an agent and a worker process, and the messages that cross it."""

import socket
from typing import TypeVar

import msgpack
from msgspec import Struct
from msgspec.structs import astuple

_LENGTH_BYTES = 4  # before each message
_LONGEST_HEADER = 65_536  # bytes: far more than a message with the longest error takes
_JOINED_BELOW = 65_536  # bytes: such a payload costs less to copy than to send apart


class WorkerRequest(Struct):
    """A job, as it crosses the pipe to a worker process."""

    token: bytes  # random, and repeated in the reply
    workload: str
    size: int  # bytes
    seed: int
    has_payload: bool  # which then follows. Without one, the worker makes the input from the size and the seed
    timeout: float  # s
    threads: int


class WorkerReply(Struct):
    """A worker process's answer. The result's bytes follow it."""

    token: bytes  # that of the request which it answers
    size: int  # bytes
    error: str | None
    seconds: float
    out_of_memory: bool = False  # the process may still hold what it took, so it is to be replaced


_Message = TypeVar("_Message", WorkerRequest, WorkerReply)


class Pipe:
    """One end of the link between an agent and a worker. A payload crosses it as it is, with no copy on either side."""

    def __init__(self, link: socket.socket) -> None:
        self._link = link
        self._reader = link.makefile("rb")

    def send(self, message: WorkerRequest | WorkerReply, payload: bytes) -> None:
        packed = msgpack.packb(astuple(message))
        header = len(packed).to_bytes(_LENGTH_BYTES) + packed
        if len(payload) < _JOINED_BELOW:
            self._link.sendall(header + payload)
        else:
            self._link.sendall(header)
            self._link.sendall(payload)

    def receive(self, kind: type[_Message]) -> _Message:
        """Raises ValueError or EOFError. Both ends are this very program, so the fields' types need no check."""
        length = int.from_bytes(self.receive_payload(_LENGTH_BYTES))
        if length > _LONGEST_HEADER:
            raise ValueError(f"not a {kind.__name__}")
        try:
            return kind(*msgpack.unpackb(self.receive_payload(length)))
        except TypeError as error:
            raise ValueError(f"not a {kind.__name__}") from error

    def receive_payload(self, size: int) -> bytes:
        """Raises EOFError."""
        payload = self._reader.read(size)
        if len(payload) < size:
            raise EOFError
        return payload

    def set_timeout(self, seconds: float) -> None:
        """From now on, a wait that long raises TimeoutError."""
        self._link.settimeout(seconds)

    def close(self) -> None:
        self._reader.close()
        self._link.close()
