"""`edgeloop check` as a process, on loopback."""

import json
import os
import signal
import socket
from pathlib import Path

import psutil
import pytest

import edgeloop
from edgeloop.hardware.fakes.machines import IDLE_WATTS, KAPPA
from tests import commands
from tests.check import fake_agent

LAB = f"""
[run]
slot = "500 ms"               # which a busy machine can keep to
duration = "1 h"
[policy]
name = "max-performance"
[radio]
access = "airtime"
top_rate = "2 Mbit/s"         # far below loopback's, likewise
[server]
cpu = {{ cores = 4, max_frequency = "3 GHz", kappa = {KAPPA}, idle_power = {IDLE_WATTS} }}
[workloads.nap]
cycles = {fake_agent.CYCLES}
[devices.pi]
count = 2
workload = "nap"
max_tx_power = "10 mW"
cpu = {{ cores = 4, max_frequency = "1.8 GHz", kappa = {KAPPA}, idle_power = {IDLE_WATTS} }}
channel = {{ model = "constant", gain = "-70 dB" }}
arrivals = {{ model = "poisson", rate = "1 /s", size = "20 kB" }}
"""


def start_fake_agent(bench, program, name, meter, shunt=0.01):
    board = bench.folder / name
    board.mkdir()
    flags = ["--controller", bench.address, "--name", name, "--meter", meter, "--keys", bench.folder / "keys"]
    flags += ["--state-dir", board / "state", "--workloads", fake_agent.__file__]
    environment = os.environ | {"FAKE_BOARD": str(board), "PYTHONPATH": str(Path(__file__).parents[2])}
    return bench.start("tests.check.fake_agent", shunt, program, *flags, env=environment)


@pytest.mark.long
def test_a_healthy_board_passes_and_one_with_the_wrong_shunt_is_named(bench):
    keys = bench.folder / "keys"
    commands.edgeloop("keys", "make", "controller", "server", "pi-0", "pi-1", "--keys", keys)
    (scenario := bench.folder / "lab.toml").write_text(LAB)
    agents = [
        start_fake_agent(bench, "server_agent", "server", meter="rapl"),
        start_fake_agent(bench, "device_agent", "pi-0", meter="ina"),
        start_fake_agent(bench, "device_agent", "pi-1", meter="ina", shunt=0.1),
    ]
    flags = ["--bind", bench.address, "--keys", keys, "--out", bench.out, "--json"]
    done = commands.edgeloop("check", scenario, *flags, status=1, timeout=600)

    machines = json.loads(done.stdout)["machines"]
    verdicts = {name: machine["verdict"] for name, machine in machines.items()}
    assert verdicts == {"pi-0": "PASS", "pi-1": "FAIL", "server": "PASS"}, done.stdout
    assert [cause["name"] for cause in machines["pi-1"]["causes"]] == ["idle power off", "busy power off"]
    assert "shunt" in machines["pi-1"]["causes"][0]["remedy"]
    assert machines["pi-0"]["description"]["board"].startswith("Raspberry Pi 4")
    for private in ("127.0.0.1", str(bench.folder), f'"{socket.gethostname()}"'):
        assert private not in done.stdout + done.stderr
    assert edgeloop.load_run(bench.out / "run").summary["finished"]
    for agent in agents:
        agent.ends()


@pytest.mark.long
def test_it_gives_up_on_a_lab_without_a_server(bench):
    device = bench.device("pi-0")
    check = bench.start("edgeloop", "check", "pi-lab", "--bind", bench.address, "--set", "run.wait=10s")
    output = check.ends(status=1)
    assert "pi-0: NOT PROVEN" in output
    assert "server: FAIL\n  cause: never joined" in output
    device.ends()


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_child_and_no_verdict(bench, number):
    check = bench.start("edgeloop", "check", "pi-lab", "--bind", bench.address)
    check.says("listening on")
    [controller] = psutil.Process(check.process.pid).children()
    check.signal(number)
    assert "FAIL" not in check.ends(status=1)
    assert not controller.is_running()


def test_an_earlier_result_is_never_overwritten(bench):
    (bench.folder / "earlier").touch()
    done = commands.edgeloop("check", "pi-lab", "--bind", bench.address, "--out", bench.folder, status=2)
    assert "give another --out" in done.stderr


@pytest.mark.long
def test_the_controllers_error_is_the_commands_and_leaves_out_free(bench):
    flags = ["--bind", bench.address, "--keys", bench.folder, "--out", bench.out]
    assert "controller.key" in commands.edgeloop("check", "pi-lab", *flags, status=2).stderr
    assert not list(bench.out.iterdir())
