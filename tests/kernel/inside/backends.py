"""The radio backend, the doctor and calibration, held against `iw` and the access point."""

import json
import tomllib

import pytest

from edgeloop.decibels import from_dbm
from edgeloop.hardware.choice import HardwareChoice, open_hardware
from edgeloop.hardware.operating_system import OperatingSystem
from edgeloop.hardware.wifi_probe import proc_rssi
from tests.commands import edgeloop
from tests.hardware.manual import receiver_filter
from tests.hardware.waiting import wait_for_notice, wait_until
from tests.kernel.inside import wifi
from tests.kernel.inside.machine import INITIAL_SETTINGS, settings


@pytest.fixture
def radio(tmp_path):
    with open_hardware(HardwareChoice(radio="hardware", state_dir=tmp_path)) as hardware:
        yield hardware.radio
    assert settings() == INITIAL_SETTINGS


def test_the_access_point_hears_the_power_that_was_set(radio):
    assert wifi.station_settings() == (20, False)
    for asked, given in [(5.9, 5), (14, 14), (27, 20)]:
        wait_until(
            lambda asked=asked, given=given: radio.set_tx_power(from_dbm(asked)) == pytest.approx(from_dbm(given))
        )
        wait_until(lambda given=given: wifi.heard_after_ping() == given - wifi.PATH_LOSS)
        assert wait_until(radio.sense).rssi_dbm == 20 - wifi.PATH_LOSS
    assert wait_until(radio.bitrate) >= 1e6
    assert f"Connected to {wait_until(radio.bssid)} " in wifi.run(f"iw dev {wifi.STATION} link")


def test_the_signal_follows_the_access_point(radio):
    wifi.set_ap_power(8)
    wait_until(lambda: wait_until(radio.sense).rssi_dbm == 8 - wifi.PATH_LOSS)
    assert proc_rssi(OperatingSystem(), wifi.STATION) == 8 - wifi.PATH_LOSS


def test_a_lost_link_is_noticed(radio):
    wifi.run(f"iw dev {wifi.STATION} disconnect")
    try:
        wait_for_notice(radio, "has no link")
        wait_until(lambda: radio.sense() is None)
    finally:
        wifi.join()
    wait_until(radio.sense)


def test_the_way_to_a_server_is_checked(radio):
    assert OperatingSystem().interface_towards(wifi.AP_ADDRESS) == wifi.STATION
    radio.expect_traffic([wifi.AP_ADDRESS, "127.0.0.1"], wired=False)
    wait_for_notice(radio, f"leaves by lo, and not by {wifi.STATION}")


def test_packets_for_the_radios_draw_cross_it():
    def sent_bytes():
        return int(OperatingSystem().read(f"/sys/class/net/{wifi.STATION}/statistics/tx_bytes"))

    before = sent_bytes()
    with OperatingSystem().sending_to(wifi.AP_ADDRESS):
        wait_until(lambda: sent_bytes() > before + 200_000)


def test_an_earlier_fixed_power_comes_back(tmp_path):
    wifi.run(f"iw dev {wifi.STATION} set txpower fixed 1100")
    with open_hardware(HardwareChoice(radio="hardware", state_dir=tmp_path)) as hardware:
        hardware.radio.set_tx_power(from_dbm(16))
        wait_until(lambda: wifi.station_settings().dbm == 16)
    assert wifi.station_settings() == (11, True)


def test_the_doctor_sees_both_and_changes_nothing():
    report = edgeloop("doctor", "--json").stdout
    findings = json.loads(report)["findings"]
    for part in ("cpu", "radio"):
        assert {finding["ok"] for finding in findings if finding["part"] == part} == {True}
    assert json.loads(report)["raw"][f"nl80211 {wifi.STATION}"]["tx_power_dbm"] == 20
    assert not any(secret in report for secret in ("secret-lab", "02:00:00", "10.77."))
    assert settings() == INITIAL_SETTINGS


def test_calibration_sweeps_the_steps_and_the_radio(tmp_path):
    # The guest draws no power, so this meter shows a watt for each GHz.
    meter = "command:awk '{ print $1 / 1e6 }' /sys/devices/system/cpu/cpufreq/policy0/scaling_setspeed"
    receiver = (
        f"busybox ping -c 1 {wifi.AP_ADDRESS} >/dev/null; {' '.join(wifi.AT_AP)} "
        f"iw dev {wifi.ACCESS_POINT} station dump | {receiver_filter()}"
    )
    flags = ["--meter", meter, "--receiver", receiver, "--seconds", 0.5, "--state-dir", tmp_path]
    profile = tomllib.loads(edgeloop("calibrate", *flags, timeout=600).stdout)
    assert [step["idle"] for step in profile["clusters"][0]["steps"]] == ["0.6 W", "0.9 W", "1.2 W", "1.5 W"]
    assert profile["radio"] == {"obeys_tx_power": True, "slope": 1}
    assert settings() == INITIAL_SETTINGS
