"""The real radio. Hung firmware blocks a query for seconds, so a thread makes all the queries."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from edgeloop.decibels import from_dbm, to_dbm
from edgeloop.errors import RunError, describe_error
from edgeloop.hardware.background import DRIVER_TIMEOUT, PolledBackend, Poller, Samples, call_with_timeout
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.interfaces import Radio, RssiReading
from edgeloop.hardware.operating_system import OperatingSystem, Station, Wifi
from edgeloop.hardware.route_check import wrong_way
from edgeloop.hardware.saved import PowerSaveSetting, SavedSettings, Setting, TxPowerSetting
from edgeloop.hardware.wifi_probe import (
    NET_DEVICES,
    choose_interface,
    if_supported,
    is_unsupported,
    net_admin_error,
    read_station,
)

POLL_PERIOD = 0.1  # seconds: an idle link hears one beacon in this time, so a faster poll would repeat itself
CHECK_PERIOD = 2.0  # seconds between checks that the settings still hold; each check costs driver calls
# A wake-up before this share of the poll period has passed is for a new power, and does not read the link.
# It is below 1, so that a poll which comes slightly early still counts.
_MIN_POLL_SHARE = 0.9

_MIN_DBM = 0  # a Pi's driver refuses a negative power
_NO_LIMIT_DBM = 31  # what a Pi's driver shows in place of a power, to mean "no limit"
_ASSUMED_MAX_DBM = 20  # stands in for that, as the driver makes no regulatory check: Europe's limit at 2.4 GHz
_ROUNDING_SLACK_DB = 1e-9  # so that 15 dBm, turned into watts and back into 14.999..., is not rounded down to 14


class WifiRadio(PolledBackend, Radio):
    """Reads a Wi-Fi link and sets its transmit power through nl80211. It keeps power save off while it is active.

    Without an `interface`, it takes the one that has joined a network.
    """

    name = "nl80211"
    interface: str  # known once active
    max_dbm: int  # the highest transmit power, known once active

    def __init__(self, operating_system: OperatingSystem, saved: SavedSettings, interface: str | None = None) -> None:
        super().__init__()
        self._operating_system = operating_system
        self._saved = saved
        self._requested_interface = interface
        self._lock = ExitStack()
        self._requested_dbm: int | None = None  # by the control loop
        self._written_dbm: int | None = None  # None if the request has to be written, or written again
        self._observed_dbm: float = _ASSUMED_MAX_DBM  # the power in force, as far as is known
        self._can_set_power = False  # the driver has the call
        self._follows_requests = False  # and the power that it shows is the one that was written
        self._keeps_power_save_off = False
        self._poller = self._add_poller("the Wi-Fi driver", self._update_radio, POLL_PERIOD)
        self._server_hosts: Sequence[str] = ()
        self._is_wired = False
        # A thread of its own, since looking a name up can take seconds.
        self._route_poller = Poller("the routes", self._check_routes, CHECK_PERIOD, self._notices)

    def activate(self) -> None:
        self.interface = choose_interface(self._operating_system, self._requested_interface)
        try:
            self._lock.enter_context(self._operating_system.claim(f"{NET_DEVICES}/{self.interface}"))
            call_with_timeout(self._take_over)
        except BlockingIOError:
            raise RunError(
                f"another agent is using {self.interface}; use `--radio simulated` for one of the two"
            ) from None
        except PermissionError:
            raise net_admin_error(self.interface) from None
        except OSError as error:
            raise UnavailableError(
                problem=f"{self.interface}: {describe_error(error)}",
                remedy="check that it has joined a network, with `edgeloop doctor`",
            ) from None
        self._poller.start()
        self._route_poller.start()

    def deactivate(self) -> None:
        self._route_poller.stop()
        super().deactivate()
        with self._lock:  # released once the settings are restored
            self._saved.restore(TxPowerSetting, PowerSaveSetting)

    def sense(self) -> RssiReading | None:
        reading = self._poller.fresh_reading()
        if reading is None or reading.value.rssi is None:
            return None
        return RssiReading(rssi_dbm=reading.value.rssi, age=reading.age)

    def bitrate(self) -> float | None:
        station = self._poller.fresh_value()
        return None if station is None else station.bitrate

    def bssid(self) -> str | None:
        station = self._poller.fresh_value()
        return None if station is None else station.bssid

    def expect_traffic(self, hosts: Sequence[str], wired: bool) -> None:
        self._is_wired = wired
        self._server_hosts = hosts
        self._route_poller.wake()

    def set_tx_power(self, watts: float) -> float:
        exact_dbm = to_dbm(watts) + _ROUNDING_SLACK_DB
        clamped_dbm = min(max(exact_dbm, _MIN_DBM), self.max_dbm)
        dbm = math.floor(clamped_dbm)  # whole dB, since most drivers refuse anything finer
        if 0 < watts < from_dbm(_MIN_DBM - _ROUNDING_SLACK_DB):
            self._notices.report_problem("floor", f"{self.interface} cannot send with less than 1 mW, and uses that")
        if dbm != self._requested_dbm:
            self._requested_dbm = dbm
            self._poller.wake()
        if self._follows_requests and self._poller.fresh_reading() is not None:
            return float(from_dbm(dbm))
        return float(from_dbm(self._observed_dbm))

    def wait_until_applied(self) -> None:
        """Wait until the driver has the latest power. For calibration, never for the control loop."""
        deadline = time.monotonic() + DRIVER_TIMEOUT
        while self._can_set_power and self._written_dbm != self._requested_dbm:
            if time.monotonic() > deadline:
                raise RunError(f"{self.interface} does not take its transmit power; run `edgeloop doctor`")
            time.sleep(POLL_PERIOD)

    def _take_over(self) -> None:
        with self._operating_system.wifi(self.interface) as wifi:
            self._keeps_power_save_off = self._switch_power_save_off(wifi)
            self._take_over_tx_power(wifi)

    def _switch_power_save_off(self, wifi: Wifi) -> bool:
        """Returns whether it is now known to be off."""
        was_on = if_supported(wifi.power_save)
        if was_on is None:
            return False
        if not was_on:
            return True
        return self._save_and_change(
            earlier=PowerSaveSetting(interface=self.interface),
            change=lambda: wifi.set_power_save(False),
            action="switch power save off",
        )

    def _take_over_tx_power(self, wifi: Wifi) -> None:
        """Learn the highest power, by letting the driver choose. A lower one that was fixed is then set again."""
        # With no link, the driver shows a power that means nothing.
        has_link = if_supported(wifi.station) is not None
        earlier_dbm = if_supported(wifi.tx_power) if has_link else None
        self._can_set_power = self._save_and_change(
            earlier=TxPowerSetting(interface=self.interface, dbm=earlier_dbm),
            change=lambda: wifi.set_tx_power(None),
            action="set its transmit power, so no cap is enforced",
        )
        self._follows_requests = self._can_set_power

        automatic_dbm = if_supported(wifi.tx_power) if has_link else None
        if automatic_dbm and automatic_dbm < _NO_LIMIT_DBM:
            self.max_dbm = int(automatic_dbm)
        else:
            self.max_dbm = _ASSUMED_MAX_DBM
        self._observed_dbm = self.max_dbm

        if self._can_set_power and earlier_dbm is not None and earlier_dbm < self.max_dbm:
            self._requested_dbm = int(earlier_dbm)
            self._write_power(wifi, self._requested_dbm)

    def _save_and_change(self, earlier: Setting, change: Callable[[], None], action: str) -> bool:
        """Returns whether the driver supports the change. If not, a notice says that it cannot do `action`."""
        self._saved.save(earlier)
        try:
            change()
        except OSError as error:
            self._saved.discard(earlier)  # it was not changed, and could not be restored either
            if not is_unsupported(error):
                raise
            self._notices.add(f"{self.interface}'s driver cannot {action}")
            return False
        return True

    def _update_radio(self) -> Samples[Station]:
        """The poller's work: keep the settings as requested, and read the link."""
        link_read_at = -math.inf
        checked_at = -math.inf
        with self._operating_system.wifi(self.interface) as wifi:
            while True:
                now = time.monotonic()
                check_due = now - checked_at >= CHECK_PERIOD
                if check_due:
                    checked_at = now
                    self._check_power_save(wifi)
                if self._can_set_power:
                    self._update_power(wifi, check_due)
                if now - link_read_at < _MIN_POLL_SHARE * POLL_PERIOD:
                    yield None
                    continue
                link_read_at = now
                yield self._read_link(wifi)

    def _check_routes(self) -> Samples[bool]:
        """The second poller's work. A cable may be plugged in at any time."""
        while True:
            with suppress(OSError):  # there is no way at all, which the device finds for itself
                self._report_wrong_way()
            yield True

    def _report_wrong_way(self) -> None:
        for host in self._server_hosts:
            if problem := wrong_way(self._operating_system, self.interface, host, self._is_wired):
                self._notices.report_problem("route", str(problem))
                return
        self._notices.report_recovery("route", "task data takes the scenario's link again")

    def _check_power_save(self, wifi: Wifi) -> None:
        """NetworkManager switches power save on again whenever it reconnects."""
        if self._keeps_power_save_off and wifi.power_save():
            self._notices.add(f"another service switched {self.interface}'s power save on; it is off again")
            wifi.set_power_save(False)

    def _update_power(self, wifi: Wifi, check_due: bool) -> None:
        """Write the requested power if it is new.

        Reading back costs twice what writing does, so a radio that follows requests is read only when a check is due.
        """
        dbm = self._requested_dbm  # read once, since the control loop may change it
        if dbm is None:
            return
        is_new = dbm != self._written_dbm
        try:
            if is_new:
                self._write_power(wifi, dbm)
            if check_due or (is_new and not self._follows_requests):
                self._read_back_power(wifi, dbm)
        except OSError as error:
            self._follows_requests = False
            self._written_dbm = None
            self._notices.report_problem(
                "power", f"cannot set {self.interface}'s transmit power ({describe_error(error)})"
            )

    def _write_power(self, wifi: Wifi, dbm: int) -> None:
        wifi.set_tx_power(dbm)
        self._written_dbm = dbm
        if self._follows_requests:
            self._observed_dbm = dbm

    def _read_back_power(self, wifi: Wifi, dbm: int) -> None:
        if _power_in_force(wifi, dbm) == dbm:
            self._observed_dbm = dbm
        else:
            wifi.set_tx_power(dbm)  # once more, since a driver may forget it on reconnecting
            self._observed_dbm = _power_in_force(wifi, dbm)
        self._follows_requests = self._observed_dbm == dbm
        if self._follows_requests:
            self._notices.report_recovery("power", f"{self.interface} follows its power setting again")
        else:
            self._notices.report_problem(
                "power", f"{self.interface} shows {self._observed_dbm:g} dBm where {dbm} dBm was asked"
            )

    def _read_link(self, wifi: Wifi) -> Station:
        station = read_station(self._operating_system, wifi, self.interface)
        if station.rssi is None:
            self._notices.report_problem(
                "link", f"{self.interface} has no link, or its driver gives no signal strength"
            )
        else:
            self._notices.report_recovery("link", f"{self.interface} has a link again")
        return station


def _power_in_force(wifi: Wifi, written_dbm: int) -> float:
    """In dBm, by the driver's account. One that shows no power is taken to have the one that was written."""
    shown_dbm = wifi.tx_power()
    if shown_dbm is None:
        return written_dbm
    if shown_dbm >= _NO_LIMIT_DBM:
        return _ASSUMED_MAX_DBM
    return shown_dbm
