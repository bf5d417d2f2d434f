"""The doctor's findings on fake machines, and its command on this one."""

import json

import pytest

from edgeloop.hardware import background
from edgeloop.hardware.doctor import examine
from edgeloop.hardware.fakes.machines import BOARDS, X86_DRIVERS, FakeMachine, FakePi, FakeServer
from edgeloop.hardware.fakes.sensors import add_hwmon, add_ina
from edgeloop.hardware.fakes.wifi import FakeWifi
from edgeloop.hardware.operating_system import CPUFREQ
from edgeloop.hardware.raw_readings import raw_readings, without_addresses
from tests.commands import edgeloop

COMMON_PARTS = {"cpu", "radio", "meter ina", "temperature", "encryption"}  # examined on every machine


def problems(machine):
    """The last problem of each part that has one, with its remedy."""
    return {finding.part: f"{finding.detail}: {finding.remedy}" for finding in examine(machine) if not finding.ok}


@pytest.mark.parametrize("board", BOARDS)
def test_a_board_is_examined_and_not_changed(board):
    pi = FakePi(board)
    add_ina(pi, "ina226", pi.watts)
    assert {finding.part for finding in examine(pi)} == COMMON_PARTS | {"board", "meter pmic", "firmware"}
    assert set(problems(pi)) == (set() if board == "pi-5" else {"meter pmic"})
    assert raw_readings(pi)["vcgencmd get_throttled"] == "throttled=0x0"
    assert pi.changes == []


@pytest.mark.parametrize("driver", X86_DRIVERS)
def test_a_server_has_a_cpu_and_rapl(driver):
    server = FakeServer(driver)
    assert {finding.part for finding in examine(server)} == COMMON_PARTS | {"meter rapl"}
    assert set(problems(server)) == {"radio", "meter ina"}


def test_each_missing_permission_has_its_command():
    pi = FakePi("pi-5")
    pi.root = False
    found = problems(pi)
    assert "sudo chgrp" in found["cpu"]
    assert "CAP_NET_ADMIN" in found["radio"]
    assert "usermod -aG video" in found["meter pmic"]


def test_competing_services_under_voltage_and_a_lost_link_are_named():
    pi = FakePi("pi-4b")
    pi.add("/proc/77/comm", "power-profiles-")
    pi.firmware.flags = 0x10000
    pi.radio.rssi = None
    found = problems(pi)
    assert "systemctl stop power-profiles-daemon" in found["cpu"]
    assert "under-voltage" in found["firmware"]
    assert "no link" in found["radio"]


def details(machine, part, **options):
    return "\n".join(f"{each.detail}: {each.remedy}" for each in examine(machine, **options) if each.part == part)


@pytest.mark.parametrize("board", BOARDS)
def test_a_board_is_told_its_profile(board):
    assert f'profile = "{board}"' in details(FakePi(board), "board")


def routes(**metrics):
    rows = [f"{name}\t0001A8C0\t00000000\t0001\t0\t0\t{metric}\t00FFFFFF\t0\t0\t0" for name, metric in metrics.items()]
    return "\n".join(["Iface\tDestination\tGateway \tFlags\tRefCnt\tUse\tMetric\tMask\t\tMTU\tWindow\tIRTT", *rows])


def test_a_cable_that_takes_the_traffic_is_named():
    pi = FakePi("pi-4b")
    pi.add("/proc/net/route", routes(eth0=700, wlan0=600))
    assert "radio" not in problems(pi)
    assert "task data leaves by wlan0" in details(pi, "radio", server="server.example")
    pi.add("/proc/net/route", routes(eth0=100, wlan0=600))
    assert "leaves by eth0, and not by wlan0" in problems(pi)["radio"]
    pi.route = "usb0"
    assert "leaves by usb0, and not by wlan0" in details(pi, "radio", server="server.example")


@pytest.mark.parametrize(("shunt", "will_clip"), [(0.1, True), (0.01, False)])
def test_a_sensor_that_a_busy_board_would_clip_is_found_at_rest(shunt, will_clip):
    pi = FakePi("pi-4b")
    add_ina(pi, "ina226", lambda: 2.7, shunt=shunt)
    assert ("66% of its range" in problems(pi).get("meter ina", "")) == will_clip


def test_other_sensors_and_turbo_are_named():
    server = FakeServer("acpi-cpufreq")
    add_hwmon(server, "amdgpu", power1_average=31_000_000)
    assert "--meter hwmon:name=amdgpu reads 31 W" in details(server, "meter hwmon")
    server.add(f"{CPUFREQ}/boost", 1)
    assert "turbo is on" in problems(server)["cpu"]


def test_a_hanging_driver_is_a_finding(monkeypatch):
    monkeypatch.setattr(background, "DRIVER_TIMEOUT", 0.2)
    pi = FakePi("pi-4b")
    with pi.hanging("wlan0"):
        assert "no answer" in problems(pi)["radio"]


def test_an_address_in_an_interface_name_is_removed():
    machine = FakeMachine()
    FakeWifi(machine, "wlx001122aabbcc")
    report = without_addresses(json.dumps(raw_readings(machine)))
    assert json.loads(report)["nl80211 wlx<address>"]["rssi_dbm"] == -52
    assert "001122" not in report


def test_the_command_succeeds_whatever_is_missing():
    report = json.loads(edgeloop("doctor", "--json").stdout)
    assert {finding["part"] for finding in report["findings"]} >= COMMON_PARTS
    assert all(finding["ok"] or finding["remedy"] for finding in report["findings"])
    assert report["raw"]["kernel"]
    assert edgeloop("doctor").stdout.startswith("cpu ")
