"""The Wi-Fi backend, on fake radios."""

import pytest

from edgeloop.decibels import from_dbm, to_dbm
from edgeloop.errors import InputError, RunError
from edgeloop.hardware import background
from edgeloop.hardware.fakes.machines import FakeMachine, FakePi
from edgeloop.hardware.fakes.wifi import FakeWifi
from edgeloop.hardware.wifi_probe import PROC_WIRELESS, choose_interface, read_status
from tests.hardware.waiting import wait_for_notice, wait_until


@pytest.fixture
def pi():
    return FakePi("pi-4b")


def test_it_follows_the_signal_and_restores_power_save(pi, opened):
    with opened(pi, radio="hardware") as hardware:
        assert not pi.radio.saves_power
        assert (hardware.radio.sense().rssi_dbm, hardware.radio.bitrate()) == (-52, 72.2e6)
        pi.radio.rssi = -70
        wait_until(lambda: hardware.radio.sense().rssi_dbm == -70)
        pi.radio.saves_power = True
        wait_for_notice(hardware.radio, "power save on")
        wait_until(lambda: not pi.radio.saves_power)
    assert pi.radio.saves_power


@pytest.mark.parametrize(("asked", "given"), [(15, 15), (15.99, 15), (8, 8), (27, 20), (-10, 0)])
def test_power_rounds_down_to_what_the_radio_may_send(pi, opened, asked, given):
    with opened(pi, radio="hardware") as hardware:
        assert to_dbm(hardware.radio.set_tx_power(from_dbm(asked))) == pytest.approx(given)
        wait_until(lambda: pi.radio.fixed == given)
        assert any("less than 1 mW" in notice for notice in hardware.radio.notices()) == (asked < 0)
    assert pi.radio.fixed is None


@pytest.mark.parametrize("highest", [None, 22])
def test_an_earlier_fixed_power_comes_back(opened, highest):
    machine = FakeMachine()
    radio = FakeWifi(machine, highest=highest)
    radio.fixed = 12
    radio.saves_power = False
    with opened(machine, radio="hardware") as hardware:
        assert radio.fixed == 12
        hardware.radio.set_tx_power(1.0)
        wait_until(lambda: radio.fixed == (highest or 20))
    assert (radio.fixed, radio.saves_power) == (12, False)


def test_a_power_that_the_driver_forgot_is_set_again(pi, opened):
    with opened(pi, radio="hardware") as hardware:
        hardware.radio.set_tx_power(0.01)
        wait_until(lambda: pi.radio.fixed == 10)
        pi.radio.fixed = None
        wait_until(lambda: pi.radio.fixed == 10)


def test_a_driver_that_ignores_the_setting_is_not_believed(pi, opened):
    with opened(pi, radio="hardware") as hardware:
        pi.radio.set_tx_power = lambda dbm: None
        hardware.radio.set_tx_power(0.01)
        wait_for_notice(hardware.radio, "shows 20 dBm where 10 dBm was asked")
        assert hardware.radio.set_tx_power(0.01) == pytest.approx(0.1)


def test_a_lost_link_gives_no_reading(pi, opened):
    with opened(pi, radio="hardware") as hardware:
        pi.radio.rssi = None
        wait_for_notice(hardware.radio, "wlan0 has no link")
        wait_until(lambda: hardware.radio.sense() is None and hardware.radio.bitrate() is None)
        pi.radio.rssi = -60
        wait_for_notice(hardware.radio, "a link again")


def test_hung_firmware_does_not_stall_the_caller(pi, opened, short_lived_readings):
    with opened(pi, radio="hardware") as hardware:
        with pi.hanging("wlan0"):
            wait_for_notice(hardware.radio, "no answer")
            wait_until(lambda: hardware.radio.sense() is None)
            assert hardware.radio.set_tx_power(0.01) == pytest.approx(0.1)
        wait_until(lambda: pi.radio.fixed == 10 and hardware.radio.sense())


def test_firmware_that_hangs_at_the_start_is_an_error(pi, opened, monkeypatch):
    monkeypatch.setattr(background, "DRIVER_TIMEOUT", 0.05)
    pi.radio.has_nl80211 = False  # so that the abandoned thread changes nothing
    with pi.hanging("wlan0"), pytest.raises(RunError, match="wlan0: no answer"), opened(pi, radio="hardware"):
        pass


def test_without_nl80211_the_signal_comes_from_proc(pi, opened):
    pi.radio.has_nl80211 = False
    with opened(pi, radio="hardware") as hardware:
        assert hardware.radio.sense().rssi_dbm == -52
        assert hardware.radio.set_tx_power(0.01) == pytest.approx(0.1)
        wait_for_notice(hardware.radio, "cannot set its transmit power")


@pytest.mark.parametrize(
    ("level", "rssi"),
    [("-42.", -42), ("-42", -42), ("200.", -56), ("95.", None), ("0", None), ("-256", None)],
)
def test_levels_in_proc(pi, level, rssi):
    pi.radio.has_nl80211 = False
    pi.add(PROC_WIRELESS, f"header\n face | tus\nwlan00: 0000 1. -1. 0\n wlan0: 0000   68.  {level}  -256  0\n")
    assert read_status(pi, "wlan0").station.rssi == rssi
    pi.remove(PROC_WIRELESS)
    assert read_status(pi, "wlan0").station.rssi is None


def test_choosing_among_interfaces(pi):
    other = FakeWifi(pi, "wlan1")
    with pytest.raises(InputError, match="--interface with one of wlan0, wlan1"):
        choose_interface(pi, None)
    with pytest.raises(RunError, match="did you mean 'wlan1'"):
        choose_interface(pi, "wlan11")
    other.rssi = None
    assert choose_interface(pi, None) == "wlan0"
    pi.radio.rssi = None
    with pytest.raises(RunError, match="has joined a network yet"):
        choose_interface(pi, None)


def test_a_missing_radio_or_permission_names_the_remedy(pi, opened, tmp_path):
    with (
        pytest.raises(RunError, match=r"no Wi-Fi.*--radio simulated"),
        opened(FakeMachine(), radio="hardware"),
    ):
        pass
    pi.root = False
    with pytest.raises(RunError, match="CAP_NET_ADMIN"), opened(pi, radio="hardware"):
        pass
    assert list(tmp_path.rglob("*.json")) == []
