"""Makes, binds and connects ZeroMQ sockets. `listener.py` and `connection.py` carry checked messages over them."""

import errno
import os
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import zmq

from edgeloop import limits
from edgeloop.errors import RunError
from edgeloop.protocol.address import Address
from edgeloop.protocol.keys import Credentials

Context = zmq.Context[zmq.Socket[bytes]]

# The methods of the compiled base class, and plain integers: pyzmq's wrappers and flags cost as much again.
raw_send: Any = zmq.backend.Socket.send
raw_receive: Any = zmq.backend.Socket.recv
DONT_WAIT = int(zmq.DONTWAIT)

LINGER_MS = 500  # for the last messages to leave a socket that is being closed

_QUEUE_MESSAGES = 4096  # for each peer and direction: several tasks of the largest size, in chunks
_OWN_DESCRIPTORS = 128  # that a program needs beside its peers', for files, pipes and threads
_DEFAULT_MAX_SOCKETS = 1023  # ZeroMQ's own
_PENDING_CONNECTIONS = 4096  # Linux's usual limit: every agent may connect at once
# Without probes, a peer that lost power would hold its descriptor for ever.
_KEEPALIVE_IDLE = 30  # seconds of silence before the first probe
_KEEPALIVE_INTERVAL = 5  # seconds between probes


def descriptors_at_most(wanted: int) -> int:
    """For a party that cannot know how many peers will come."""
    _, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard_limit == resource.RLIM_INFINITY:
        return wanted
    return min(wanted, hard_limit - _OWN_DESCRIPTORS)


@contextmanager
def open_context(descriptors: int = 0) -> Iterator[Context]:
    """A context with room for about `descriptors` more open files."""
    needed = descriptors + _OWN_DESCRIPTORS
    _raise_file_limit(needed)
    context: Context = zmq.Context()
    context.set(zmq.MAX_SOCKETS, max(needed, _DEFAULT_MAX_SOCKETS))
    try:
        yield context
    finally:
        context.destroy()


def _raise_file_limit(needed: int) -> None:
    soft_limit, hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 2 * needed  # reconnecting peers overlap their old selves
    if hard_limit != resource.RLIM_INFINITY:
        if hard_limit < needed:
            raise RunError(
                f"this many devices need {needed} open files, and the limit is {hard_limit}; "
                f"raise it with `ulimit -n {needed}` as root, or with LimitNOFILE in the unit"
            )
        wanted = min(wanted, hard_limit)
    if soft_limit != resource.RLIM_INFINITY and soft_limit < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard_limit))


def new_socket(context: Context, kind: int, largest: int = limits.MESSAGE_BYTES) -> zmq.Socket[bytes]:
    """A socket that closes the connection of a peer that sends more than `largest` bytes in one message."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = largest
    socket.sndhwm = _QUEUE_MESSAGES
    socket.rcvhwm = _QUEUE_MESSAGES
    return socket


def bind(socket: zmq.Socket[bytes], address: Address) -> Address:
    """Returns the address with the port that was chosen. Of a name, the first address that is this machine's counts."""
    socket.backlog = _PENDING_CONNECTIONS
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle = _KEEPALIVE_IDLE
    socket.tcp_keepalive_intvl = _KEEPALIVE_INTERVAL
    try:
        _bind_first(socket, address.resolved())
    except (OSError, zmq.ZMQError) as error:
        reason = os.strerror(error.errno) if isinstance(error, zmq.ZMQError) and error.errno else error.strerror
        raise RunError(f"cannot listen on {address}: {reason}; choose another address or port") from None
    return Address.parse(socket.getsockopt_string(zmq.LAST_ENDPOINT))


def _bind_first(socket: zmq.Socket[bytes], addresses: list[Address]) -> None:
    for address in addresses:
        socket.ipv6 = address.ipv6
        try:
            socket.bind(str(address))
        except zmq.ZMQError as error:
            if error.errno == errno.EADDRINUSE or address == addresses[-1]:
                raise
        else:
            return


def connect(socket: zmq.Socket[bytes], address: Address, own: Credentials | None, their_key: str) -> None:
    """With `own` keys, the link is encrypted, and only the holder of `their_key` can answer."""
    if own is not None:
        socket.curve_publickey = own.public.encode()
        socket.curve_secretkey = own.secret.encode()
        socket.curve_serverkey = their_key.encode()
    socket.ipv6 = address.ipv6
    socket.connect(str(address))
