"""TCP addresses, and the rule that only loopback may go without keys."""

import ipaddress
import socket
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from edgeloop.errors import InputError

LOOPBACK = "127.0.0.1"
EVERYWHERE = "0.0.0.0"
EVERYWHERE_IPV6 = "::"  # which takes IPv4 too

_HOST_ALIASES = {"*": EVERYWHERE, "localhost": LOOPBACK}


class Address(NamedTuple):
    """A host's name or number, and a port."""

    host: str
    port: int  # 0 lets the system choose

    @classmethod
    def parse(cls, text: str) -> "Address":
        """`tcp://` may be left out. As in ZeroMQ, `*` is every interface, or any port."""
        url = text if "://" in text else f"tcp://{text}"
        if url.endswith("*"):
            url = url.removesuffix("*") + "0"
        with suppress(ValueError):
            parts = urlsplit(url)
            if parts.scheme == "tcp" and parts.hostname and parts.port is not None and parts.path in ("", "/"):
                host = _HOST_ALIASES.get(parts.hostname, parts.hostname)
                host.encode("idna")  # raises ValueError for a name that could never be looked up
                return cls(host, parts.port)
        raise InputError(f"'{text}' is not an address; write it like tcp://127.0.0.1:5555")

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if self.ipv6 else f"tcp://{self.host}:{self.port}"

    @property
    def ipv6(self) -> bool:
        return ":" in self.host

    @property
    def numeric(self) -> bool:
        return _ip(self.host) is not None

    @property
    def loopback(self) -> bool:
        """A host name never counts: what it stands for can change."""
        ip = _ip(self.host)
        return ip is not None and ip.is_loopback

    def resolved(self) -> list["Address"]:
        """With each of its numeric hosts, those of IPv4 first. It may block, and raises OSError."""
        if self.numeric:
            return [self]
        found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        addresses = dict.fromkeys(Address(str(where[0]), self.port) for _, _, _, _, where in found)
        return sorted(addresses, key=lambda address: address.ipv6)


def every_interface() -> str:
    """The host to listen on, so that peers may come by IPv4 and by IPv6, if the machine has that."""
    with suppress(OSError), socket.socket(socket.AF_INET6) as probe:
        probe.bind((EVERYWHERE_IPV6, 0))
        return EVERYWHERE_IPV6
    return EVERYWHERE


def plain_host(host: str) -> str:
    """An IPv6 socket gives an IPv4 peer as ::ffff:127.0.0.1, which neither counts as loopback nor works everywhere."""
    ip = _ip(host)
    return str(ip.ipv4_mapped) if isinstance(ip, ipaddress.IPv6Address) and ip.ipv4_mapped else host


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def require_protection(address: Address, has_keys: bool, insecure: bool) -> None:
    """Raises InputError for an address that others could reach, unless it has keys or the user insists."""
    if not (address.loopback or has_keys or insecure):
        raise InputError(
            f"{address} is not loopback, so anyone on the network could take part; "
            "give --keys DIR (see `edgeloop keys --help`), or --insecure"
        )
