"""A controller's name with several addresses, of which only a later one answers."""

import pytest

from tests.bench import settings

# An agent loads this as it starts. It stands in for the machine's resolver, and gives only loopback addresses.
RESOLVER = """
import socket

socket.getaddrinfo = lambda host, port, **options: [
    (socket.AF_INET, socket.SOCK_STREAM, 0, "", (address, port)) for address in ("127.0.0.2", "127.0.0.1")
]

def echo(data):
    return data
"""


@pytest.mark.long
def test_every_address_of_a_name_is_tried(bench):
    (resolver := bench.folder / "resolver.py").write_text(RESOLVER)
    controller = bench.controller("pi-lab", *settings(**{"run.duration": "1h", "devices.pi.count": 1}))
    by_name = bench.address.replace("127.0.0.1", "lab.invalid")
    bench.device("pi-0", "--controller", by_name, "--insecure", "--workloads", resolver)
    assert controller.says("pi-0 joined")
