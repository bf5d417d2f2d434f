"""The real radio. Hung firmware blocks a query for seconds, so a thread makes them all."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack

from edgeloop.decibels import from_dbm, to_dbm
from edgeloop.errors import RunError
from edgeloop.hardware.background import PATIENCE, Samples, WatchedPart, with_patience
from edgeloop.hardware.interfaces import Radio
from edgeloop.hardware.saved import PowerSaveSetting, SavedSettings, TxPowerSetting
from edgeloop.hardware.system import Lack, Station, System, Wifi, describe
from edgeloop.hardware.wireless import (
    choose_interface,
    if_supported,
    is_unsupported,
    needs_net_admin,
    read_link,
)

POLL_PERIOD = 0.1  # seconds: an idle link hears one beacon in this time
CHECK_PERIOD = 2.0  # seconds between looks at what others have done to the settings
_NO_LIMIT = 31  # what a Pi's driver shows in place of a power. It makes no regulatory check of its own,
_ASSUMED_DBM = 20  # so this, Europe's limit at 2.4 GHz, stands in


class WifiRadio(WatchedPart, Radio):
    name = "nl80211"
    interface: str  # known once active
    ceiling: int  # the highest power in dBm, known once active

    def __init__(self, system: System, saved: SavedSettings, interface: str | None = None) -> None:
        super().__init__()
        self._system = system
        self._saved = saved
        self._asked_interface = interface
        self._claim = ExitStack()
        self._wanted: int | None = None  # dBm, as are the next two
        self._written: int | None = None
        self._seen: float = _ASSUMED_DBM
        self._can_set = False
        self._obeys = False
        self._stays_awake = False
        self._watcher = self._watch("the Wi-Fi driver", self._tend, POLL_PERIOD)

    def activate(self) -> None:
        self.interface = name = choose_interface(self._system, self._asked_interface)
        try:
            self._claim.enter_context(self._system.claim(f"/sys/class/net/{name}"))
            with_patience(self._take_over)
        except BlockingIOError:
            raise RunError(f"another agent is using {name}; use `--radio simulated` for one of the two") from None
        except PermissionError:
            raise needs_net_admin(name) from None
        except OSError as error:
            raise Lack(
                f"{name}: {describe(error)}", "check that it has joined a network, with `edgeloop doctor`"
            ) from None
        self._watcher.start()

    def deactivate(self) -> None:
        super().deactivate()
        with self._claim:
            self._saved.restore(TxPowerSetting, PowerSaveSetting)

    def sense(self) -> tuple[float, float] | None:
        fresh = self._watcher.fresh()
        return None if fresh is None or fresh[0].rssi is None else (fresh[0].rssi, fresh[1])

    def bitrate(self) -> float | None:
        return station.bitrate if (station := self._watcher.value()) else None

    def set_tx_power(self, watts: float) -> float:
        # Whole dB, since most drivers refuse anything finer.
        dbm = math.floor(min(max(to_dbm(watts) + 1e-9, 0), self.ceiling))
        if 0 < watts < from_dbm(-1e-9):
            self._notices.begin("floor", f"{self.interface} cannot send with less than 1 mW, and uses that")
        if dbm != self._wanted:
            self._wanted = dbm
            self._watcher.wake()
        return float(from_dbm(dbm if self._obeys and self._watcher.fresh() else self._seen))

    def settle(self) -> None:
        """Wait until the driver has the latest power. For calibration, never for the control loop."""
        deadline = time.monotonic() + PATIENCE
        while self._can_set and self._written != self._wanted:
            if time.monotonic() > deadline:
                raise RunError(f"{self.interface} does not take its transmit power; run `edgeloop doctor`")
            time.sleep(POLL_PERIOD)

    def _take_over(self) -> None:
        with self._system.wifi(self.interface) as wifi:
            saving = if_supported(wifi.power_save)
            self._stays_awake = saving is not None and (
                not saving or self._change(PowerSaveSetting(self.interface), lambda: wifi.set_power_save(False))
            )
            # With no link the driver shows a power that means nothing.
            linked = if_supported(wifi.station) is not None
            found = if_supported(wifi.tx_power) if linked else None
            setting = TxPowerSetting(self.interface, found)
            self._can_set = self._obeys = self._change(setting, lambda: wifi.set_tx_power(None))
            highest = if_supported(wifi.tx_power) if linked else None
            self.ceiling = int(highest) if highest and highest < _NO_LIMIT else _ASSUMED_DBM
            self._seen = self.ceiling
            if self._can_set and found is not None and found < self.ceiling:
                self._wanted = int(found)
                self._write(wifi, self._wanted)

    def _change(self, earlier: TxPowerSetting | PowerSaveSetting, change: Callable[[], None]) -> bool:
        """Whether the driver supports it."""
        self._saved.keep(earlier)
        try:
            change()
        except OSError as error:
            self._saved.forget(earlier)  # it was not changed, and could not be put back either
            if not is_unsupported(error):
                raise
            what = (
                "set its transmit power, so no cap is enforced"
                if isinstance(earlier, TxPowerSetting)
                else "switch power save off"
            )
            self._notices.tell(f"{self.interface}'s driver cannot {what}")
            return False
        return True

    def _tend(self) -> Samples[Station]:
        read = -math.inf
        checked = -math.inf
        with self._system.wifi(self.interface) as wifi:
            while True:
                now = time.monotonic()
                if check := now - checked >= CHECK_PERIOD:
                    checked = now
                    self._keep_awake(wifi)
                if self._can_set:
                    self._keep_power(wifi, check)
                if now - read < 0.9 * POLL_PERIOD:  # woken early, for a new power
                    yield None
                    continue
                read = now
                yield self._read(wifi)

    def _keep_awake(self, wifi: Wifi) -> None:
        """NetworkManager switches power save on again whenever it reconnects."""
        if self._stays_awake and wifi.power_save():
            self._notices.tell(f"another service switched {self.interface}'s power save on; it is off again")
            wifi.set_power_save(False)

    def _keep_power(self, wifi: Wifi, check: bool) -> None:
        """Reading back costs twice what setting does, so a radio that obeys is only checked now and then."""
        if (dbm := self._wanted) is None:
            return
        try:
            if changed := dbm != self._written:
                self._write(wifi, dbm)
            if check or (changed and not self._obeys):
                self._read_back(wifi, dbm)
        except OSError as error:
            self._obeys = False
            self._written = None
            self._notices.begin("power", f"cannot set {self.interface}'s transmit power ({describe(error)})")

    def _write(self, wifi: Wifi, dbm: int) -> None:
        wifi.set_tx_power(dbm)
        self._written = dbm
        if self._obeys:
            self._seen = dbm

    def _read_back(self, wifi: Wifi, dbm: int) -> None:
        if self._shown(wifi, dbm) != dbm:
            wifi.set_tx_power(dbm)  # a driver may forget it on reconnecting
            self._seen = self._shown(wifi, dbm)
        else:
            self._seen = dbm
        self._obeys = self._seen == dbm
        if self._obeys:
            self._notices.end("power", f"{self.interface} follows its power setting again")
        else:
            self._notices.begin("power", f"{self.interface} shows {self._seen:g} dBm where {dbm} dBm was asked")

    @staticmethod
    def _shown(wifi: Wifi, asked: int) -> float:
        shown = wifi.tx_power()
        return asked if shown is None else _ASSUMED_DBM if shown >= _NO_LIMIT else shown

    def _read(self, wifi: Wifi) -> Station:
        station = read_link(self._system, wifi, self.interface)
        if station.rssi is None:
            self._notices.begin("link", f"{self.interface} has no link, or its driver gives no signal strength")
        else:
            self._notices.end("link", f"{self.interface} has a link again")
        return station
