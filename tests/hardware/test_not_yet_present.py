"""Hardware may appear bit by bit after a boot, so an agent that misses some must exit in a way that systemd retries."""

import re
from pathlib import Path

import pytest

from edgeloop.errors import RunError
from edgeloop.hardware.fakes.machines import FakePi, FakeServer
from edgeloop.hardware.fakes.sensors import add_ina
from edgeloop.hardware.fakes.wifi import FakeWifi


def pi_with_a_sensor():
    pi = FakePi("pi-5")
    add_ina(pi, "ina219", lambda: 3.0)
    return pi


@pytest.mark.parametrize(
    ("make_machine", "parts"),
    [
        (pi_with_a_sensor, {"cpu": "hardware", "radio": "hardware", "meter": "ina:address=0x40,shunt=0.1"}),
        (lambda: FakeServer("intel_pstate"), {"cpu": "hardware", "meter": "rapl"}),
    ],
    ids=["pi", "server"],
)
def test_whichever_file_is_missing_the_input_is_not_blamed(opened, make_machine, parts):
    refusals = 0
    for path in make_machine()._files:
        machine = make_machine()
        machine.remove(path)
        try:
            with opened(machine, **parts):
                pass
        except RunError:
            refusals += 1
    assert refusals


@pytest.mark.parametrize("interface", [None, "wlan2"], ids=["neither has joined", "not plugged in"])
def test_the_unit_starts_again_after_a_late_adapter(opened, interface):
    pi = FakePi("pi-4b")
    pi.radio.rssi = FakeWifi(pi, "wlan1").rssi = None
    with pytest.raises(RunError) as refusal, opened(pi, radio="hardware", interface=interface):
        pass
    units = Path(__file__).parents[2] / "deploy/systemd"
    common = (units / "edgeloop-.service.d/common.conf").read_text()
    assert str(refusal.value.exit_status) not in re.search("RestartPreventExitStatus=(.*)", common)[1].split()
    assert {"Restart=always", "StartLimitIntervalSec=0"} <= set((units / "edgeloop-device.service").read_text().split())
