"""TCP addresses, and the rule that only loopback may go without keys."""

import ipaddress
import socket
from typing import NamedTuple
from urllib.parse import urlsplit

from edgeloop.errors import InputError

LOOPBACK = "127.0.0.1"
EVERYWHERE = "0.0.0.0"


class Address(NamedTuple):
    host: str
    port: int  # 0 lets the system choose

    @classmethod
    def parse(cls, text: str) -> "Address":
        spelt_out = text if "://" in text else f"tcp://{text}"
        try:
            parts = urlsplit(spelt_out.removesuffix("*") + "0" * spelt_out.endswith("*"))
            if parts.scheme == "tcp" and parts.hostname and parts.port is not None and parts.path in ("", "/"):
                host = {"*": EVERYWHERE, "localhost": LOOPBACK}.get(parts.hostname, parts.hostname)
                host.encode("idna")
                return cls(host, parts.port)
        except ValueError:
            pass
        raise InputError(f"'{text}' is not an address; write it like tcp://127.0.0.1:5555")

    def __str__(self) -> str:
        return f"tcp://[{self.host}]:{self.port}" if ":" in self.host else f"tcp://{self.host}:{self.port}"

    @property
    def numeric(self) -> bool:
        return _ip(self.host) is not None

    @property
    def loopback(self) -> bool:
        """A host name never counts: what it stands for can change."""
        return (ip := _ip(self.host)) is not None and ip.is_loopback

    def resolved(self) -> "Address":
        """With a numeric host, IPv4 if there is one. It may block, and raises OSError."""
        if self.numeric:
            return self
        found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        return Address(str(min(found, key=lambda entry: entry[0] != socket.AF_INET)[4][0]), self.port)


def _ip(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host)
    except ValueError:
        return None


def require_protection(address: Address, has_keys: bool, insecure: bool) -> None:
    if not (address.loopback or has_keys or insecure):
        raise InputError(
            f"{address} is not loopback, so anyone on the network could take part; "
            "give --keys DIR (see `edgeloop keys --help`), or --insecure"
        )
