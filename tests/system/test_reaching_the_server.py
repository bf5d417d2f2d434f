"""Whether tasks get to the server and back: over IPv6, past a wrong address, and over a slow link."""

import pytest

import edgeloop
from tests.system.network import wait_for

pytestmark = pytest.mark.system

DEVICES = ("pi-0", "pi-1")


def test_a_lab_on_ipv6_offloads(lab):
    lab.address = f"tcp://[{lab.network.hosts['controller'].ipv6}]:5555"
    lab.start_run(*DEVICES)
    lab.wait_for_offloading(*DEVICES)


def test_so_does_one_whose_server_joins_a_dual_stack_controller_by_loopback(lab):
    lab.network.hosts["server"] = lab.network.hosts["controller"]
    lab.bind = "tcp://[::]:5555"
    lab.server_flags = ["--controller", "tcp://127.0.0.1:5555"]
    lab.start_run(*DEVICES)
    lab.wait_for_offloading(*DEVICES)


def test_a_device_that_cannot_reach_its_server_says_where_it_tried(lab):
    lab.server_flags = ["--bind", "tcp://127.0.0.1:5556"]
    lab.start_run(*DEVICES)
    complaint = "pi-0: cannot reach its server at tcp://127.0.0.1:5556"
    wait_for(lambda: complaint in lab.log("pi-0") and complaint in lab.log("controller"), "the complaint", seconds=60)
    assert any(warning.startswith(complaint) for warning in lab.end_run().summary["warnings"])


def test_a_large_result_crosses_a_slow_link_once(lab):
    (lab.folder / "own.py").write_text("def inflate(data):\n    return bytes(int(data))\n")
    scenario = lab.folder / "lab.toml"
    text = scenario.read_text().replace('"lyapunov-improved", V = 1e11', '"max-performance"')
    scenario.write_text(text.replace('"periodic", period = "200 ms", size = "8 kB"', '"none"'))
    lab.server_flags = ["--workloads", "own.py"]
    lab.network.impair("pi-0", rate="2mbit", percent_lost=0)
    lab.start_run(*DEVICES)
    size = 2 * 2**20
    with edgeloop.Client(state_dir=lab.folder / "pi-0") as client:
        assert client.submit("inflate", str(size).encode()).result(120) == bytes(size)
        assert client.submit("inflate", b"1").result(120) == bytes(1)  # behind any further copies
    assert size < lab.network.bytes_received("pi-0") < 1.5 * size
