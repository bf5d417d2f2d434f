"""Who gets in, on loopback."""

import signal
import urllib.request

import msgpack
import pytest
import zmq

import edgeloop
from tests.bench import settings, wait_for
from tests.commands import edgeloop as command

TWO_DEVICES = settings(**{"run.duration": "1h", "devices.pi.count": 2, "run.wait": "0.1s"})


@pytest.mark.parametrize(
    ("module", "arguments"),
    [
        ("controller", ["paper", "--bind", "tcp://0.0.0.0:0", "--out", "unused"]),
        ("server_agent", ["--controller", "tcp://127.0.0.1:1", "--bind", "tcp://*:0", "--backend", "simulated"]),
        ("device_agent", ["--controller", "tcp://0.0.0.0:1", "--name", "a", "--backend", "simulated"]),
    ],
)
def test_only_loopback_goes_without_keys(bench, module, arguments):
    assert "--insecure" in bench.start(module, *arguments, cwd=bench.folder).ends(status=2)


def test_keys_admit_their_owners_and_nobody_else(bench):
    keys = bench.folder / "keys"
    other = bench.folder / "other"
    command("keys", "make", "controller", "server", "monitor", "pi-0", "--keys", keys)
    command("keys", "make", "pi-1", "--keys", other)
    (other / "controller.pub").write_bytes((keys / "controller.pub").read_bytes())
    assert (keys / "pi-0.key").stat().st_mode & 0o077 == 0

    controller = bench.controller("pi-lab", *TWO_DEVICES, "--keys", keys)
    server = bench.server("--keys", keys)
    first = bench.device("pi-0", "--keys", keys)
    monitor = bench.start("edgeloop", "monitor", bench.address, "--keys", keys)
    stranger = bench.device("pi-1", "--keys", other)
    assert "refused the key of 'pi-1'" in stranger.ends(status=1)

    genuine = (other / "pi-1.key").read_text()
    (other / "pi-1.key").write_text((keys / "pi-0.key").read_text().replace("pi-0", "pi-1"))
    stranger.start()
    assert "the key is that of the device 'pi-0'" in stranger.ends(status=1)

    (other / "pi-1.key").write_text(genuine)
    command("keys", "enrol", other / "pi-1.pub", "--keys", keys)
    assert "pi-1" in command("keys", "list", "--keys", keys).stdout
    stranger.start()
    monitor.says("devices 2/2")
    wait_for(lambda: (bench.recorded("served_bits") > 0).any(axis=0).all(), "both to offload")

    command("keys", "revoke", "pi-0", "monitor", "--keys", keys)
    assert "revoked" in first.ends(status=1)
    assert "revoked" in monitor.ends(status=1)
    controller.signal(signal.SIGINT)
    for program in (controller, server, stranger):
        program.ends()


def test_malformed_messages_are_dropped_and_counted_and_metrics_are_served(bench):
    controller = bench.controller("pi-lab", *TWO_DEVICES, "--metrics", "127.0.0.1:0")
    bench.server(), bench.device("pi-0")
    port = controller.says(r"metrics on port (\d+)")[1]
    controller.says("starting without pi-1")
    with zmq.Context() as context, context.socket(zmq.DEALER) as peer:
        peer.linger = 0
        peer.rcvtimeo = 100_000
        peer.connect(bench.address)
        for _ in range(100):
            peer.send(msgpack.packb([1, ["Report", 1, *[float("nan")] * 11, None]]))
            peer.send_multipart([b"", b"\xc1"])
        peer.send(msgpack.packb([99, []]))
        assert "protocol version 99" in msgpack.unpackb(peer.recv())[1]

    def scrape():
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://127.0.0.1:{port}/metrics", timeout=100) as page:
            return page.read().decode()

    wait_for(lambda: 'edgeloop_power_watts{basis="modelled",part="devices"}' in scrape())
    controller.signal(signal.SIGINT)
    assert controller.ends().count("dropped a message") < 10
    assert edgeloop.load_run(bench.out).summary["dropped_messages"] == 201
