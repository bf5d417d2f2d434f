"""What a run says of a machine that is not the scenario's, and of work that the engine has let go."""

import numpy as np
import pytest
from msgspec.structs import replace
from rich.console import Console

import edgeloop
from controller.snapshots import Snapshots
from edgeloop.hardware import wifi
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.fakes.machines import BOARDS, FakePi, FakeServer
from edgeloop.hardware.interfaces import Hardware
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.simulated import SimulatedRadio
from edgeloop.model.urgency import Urgency
from edgeloop.results.monitor.screen import draw
from tests.hardware.waiting import wait_for_notice
from tests.lab import Lab
from tests.loop.test_real_parts import IDLE, StubCpu, pi_lab


@pytest.fixture
def warnings_of(tmp_path):
    def run(machine, party="device", **settings):
        lab = Lab(edgeloop.load_scenario("pi-lab", {"devices.pi.count": 1, "run.slots": 3} | settings))
        with open_hardware(HardwareChoice(cpu="hardware", state_dir=tmp_path), machine) as hardware:
            (lab.server if party == "server" else lab.devices[0]).hardware = hardware
            return lab.start().finish()["warnings"]

    return run


@pytest.mark.parametrize("profile", BOARDS)
@pytest.mark.parametrize("board", BOARDS)
def test_a_board_under_another_boards_profile_is_named(warnings_of, board, profile):
    warnings = warnings_of(FakePi(board), **{"devices.pi.cpu": {"profile": profile}})
    assert len(warnings) == (board != profile)
    for warning in warnings:
        assert warning.startswith("pi-0: it is a Raspberry Pi")
        assert f"not the scenario's {profile}" in warning
        assert f'profile = "{board}"' in warning


def test_a_deliberate_cap_is_no_mismatch(warnings_of):
    assert warnings_of(FakePi("pi-4b"), **{"devices.pi.cpu": {"profile": "pi-4b", "max_frequency": "1 GHz"}}) == []


def test_without_its_model_a_board_is_told_by_its_steps(warnings_of):
    pi = FakePi("pi-5")
    pi.remove("/proc/device-tree/model")
    [warning] = warnings_of(pi)
    assert "its clock starts at 1.5 GHz and the scenario's steps at 600 MHz" in warning


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({}, []),
        ({"server.cpu.cores": 8}, ["server: it has 4 of the scenario's 8 cores"]),
        ({"server.cpu.max_frequency": "4 GHz"}, ["server: it runs at up to 3 GHz where the scenario has 4 GHz"]),
    ],
)
def test_a_server_with_fewer_cores_or_a_lower_clock(warnings_of, settings, words):
    warnings = warnings_of(FakeServer("acpi-cpufreq"), "server", **settings)
    assert [warning[: len(start)] for warning, start in zip(warnings, words, strict=True)] == words


def test_the_console_keeps_the_warning_in_view_while_others_join(tmp_path):
    lab = Lab(edgeloop.load_scenario("pi-lab", {"devices.pi.count": 60}))
    with open_hardware(HardwareChoice(cpu="hardware", state_dir=tmp_path), FakePi("pi-5")) as hardware:
        lab.devices[0].hardware = hardware
        lab.start().run(0.2)
    snapshots = Snapshots(lab.controller.machine, lab.recorder)
    console = Console(width=80, height=24)
    with console.capture() as screen:
        console.print(draw(snapshots.take(), width=80, height=24, note=""))
    assert "pi-0: it is a Raspberry Pi 5 Model B, not the scenario's pi-4b" in screen.get()


@pytest.mark.parametrize(
    ("channel", "right", "wrong", "words"),
    [
        ({}, "wlan0", "eth0", "task data leaves by eth0, and not by wlan0"),
        (
            {"devices.pi.channel": {"model": "wired", "rate": "1 Gbit/s"}},
            "eth0",
            "wlan0",
            "says that the link is wired",
        ),
    ],
)
def test_task_data_that_takes_another_way_is_noticed_also_in_mid_run(
    tmp_path, monkeypatch, channel, right, wrong, words
):
    monkeypatch.setattr(wifi, "CHECK_PERIOD", 0.01)
    pi = FakePi("pi-4b")
    pi.route = right
    with open_hardware(HardwareChoice(radio="hardware", state_dir=tmp_path), pi) as hardware:
        lab = pi_lab(None, hardware, **channel).start().run(2)
        assert not [event for event in lab.events() if "leaves by" in event]
        pi.route = wrong
        wait_for_notice(hardware.radio, words)


def test_this_machines_way_to_itself_is_its_loopback():
    assert OperatingSystem().interface_towards("127.0.0.1") in ("lo", "lo0")


ONE_WATT_A_CORE = {"cores": 4, "steps": ["700 MHz", "1.3 GHz"], "busy_power": [6, 10], "idle_power": 2}


@pytest.mark.parametrize("place", ["local", "server"])
@pytest.mark.parametrize("fate", ["runs on", "counts as hung", "is dropped", "is cancelled"])
def test_a_worker_is_billed_until_it_ends_though_the_frequency_is_zero(tmp_path, place, fate):
    """The task starts at the top clock. From then on the policy asks for 0 Hz, which leaves the lowest step."""
    settings = {
        "policy.name": "max-performance",
        "devices.pi.cpu": ONE_WATT_A_CORE,
        "server.cpu": ONE_WATT_A_CORE,
        "devices.pi.cycles_per_bit": 1e8 if fate == "runs on" else 100,
    }
    if fate == "is dropped":
        settings["run.late_tasks"] = "drop"
    lab = pi_lab(tmp_path, Hardware(StubCpu(), SimulatedRadio()), **IDLE | settings)
    lab.server.hardware = Hardware(StubCpu(), SimulatedRadio())
    (lab.server if place == "local" else lab.devices[0]).workloads = ("edges", "compress")
    lab.execution_times = {b"long": 4.0}
    application = lab.start().run(1).devices[0].application
    urgency = Urgency(deadline=0.5 if fate == "is dropped" else None)
    application.submit(b"long", timeout=0.5 if fate == "is cancelled" else None, urgency=urgency)
    lab.run(0.3).tamper = stop_the_cpus
    watts = lab.finish().slots["modelled_cpu_power_w" if place == "local" else "server_modelled_power_w"].ravel()
    np.testing.assert_allclose(watts[16:48], 3.0)
    np.testing.assert_allclose(watts[54:], 2.0)


def stop_the_cpus(message):
    if hasattr(message, "frequencies"):
        return replace(message, frequencies=[0.0] * len(message.frequencies))
    return message
