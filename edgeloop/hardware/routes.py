"""Which way this machine's packets go, and a stream of them for measuring the radio."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

_DISCARD_PORT = 9  # by RFC 863. Nothing needs to listen there
_PACKET = bytes(1400)  # it fits one frame, over IPv6 too
_SEND_TIMEOUT = 0.1  # seconds that a full queue may block the sender, before it looks whether to stop


def interface_towards(host: str) -> str | None:
    """Connecting a UDP socket makes the kernel choose a route, and take the address of that route's interface."""
    family, address = _resolve(host)
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect(address)
        own_address = probe.getsockname()[0]
    for interface, addresses in psutil.net_if_addrs().items():
        if any(own.address.partition("%")[0] == own_address for own in addresses):
            return interface.partition(":")[0]  # eth0:1 is a further address of eth0
    return None


@contextmanager
def sending_to(host: str) -> Iterator[None]:
    family, address = _resolve(host)
    done = threading.Event()

    def send(sender: socket.socket) -> None:
        while not done.is_set():
            with suppress(OSError):  # the queue is full
                sender.sendto(_PACKET, address)

    with socket.socket(family, socket.SOCK_DGRAM) as sender:
        sender.settimeout(_SEND_TIMEOUT)
        sender.sendto(_PACKET, address)  # here, so that the caller hears if nothing can be sent
        thread = threading.Thread(target=send, args=[sender], daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join()


def _resolve(host: str) -> tuple[socket.AddressFamily, tuple[object, ...]]:
    """IPv4 first, as a connection tries them."""
    try:
        answers = socket.getaddrinfo(host, _DISCARD_PORT, type=socket.SOCK_DGRAM)
    except UnicodeError:
        raise OSError(f"'{host}' is not a host's name") from None
    family, _, _, _, address = min(answers, key=lambda answer: answer[0] != socket.AF_INET)
    return family, address
