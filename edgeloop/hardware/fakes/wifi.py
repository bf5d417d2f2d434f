"""A fake Wi-Fi client."""

import errno

from edgeloop.hardware.fakes.system import FakeSystem, failure
from edgeloop.hardware.operating_system import Station
from edgeloop.hardware.wifi_probe import NET_DEVICES, PROC_WIRELESS

_PROC_HEADER = "Inter-| sta-|   Quality        | Discarded\n face | tus | link level noise | nwid\n"
_RSSI_DBM = -52  # a good link
_BITRATE = 72.2e6  # bit/s: the top rate of 802.11n with one antenna on 20 MHz
_BSSID = "02:00:00:00:01:00"  # a locally administered address
_PI_SHOWN_MAX_DBM = 31  # what a Pi's driver shows to mean "no limit"
_PI_ON_AIR_MAX_DBM = 20  # what the fake Pi then sends with


class FakeWifi:
    """Adds a Wi-Fi `interface` to `system`. A test changes the public attributes to bring about faults.

    It acts as a Pi's driver, brcmfmac. Given its `highest` power in dBm, it acts as a PC's, under mac80211.
    """

    def __init__(self, system: FakeSystem, interface: str = "wlan0", highest: int | None = None) -> None:
        self._system = system
        self._interface = interface
        self._highest = highest
        self.rssi: int | None = _RSSI_DBM  # None: no link. It does not follow this radio's own power.
        self.bssid = _BSSID  # of the access point that it is on
        self.has_nl80211 = True  # if False, the driver has only the older wireless extensions
        self.obeys = True  # if False, a power that is set reads back, but changes nothing on air
        self.saves_power = True
        self.fixed: int | None = None  # the power that was set, in dBm; None leaves it to the driver
        system.radios[interface] = self
        system.add(f"{NET_DEVICES}/{interface}/phy80211/name", "phy0")
        system.add(f"{NET_DEVICES}/{interface}/operstate", lambda: "up" if self.rssi else "down")
        system.add(PROC_WIRELESS, self._proc_wireless)

    @property
    def on_air(self) -> int:
        """The power in dBm that it really sends with."""
        highest = self._highest or _PI_ON_AIR_MAX_DBM
        if self.fixed is None or not self.obeys:
            return highest
        return min(self.fixed, highest)

    def station(self) -> Station | None:
        self._call_driver()
        return Station(rssi=self.rssi, bitrate=_BITRATE, bssid=self.bssid) if self.rssi else None

    def tx_power(self) -> float | None:
        self._call_driver()
        highest = self._highest or _PI_SHOWN_MAX_DBM
        return highest if self.fixed is None else min(self.fixed, highest)

    def set_tx_power(self, dbm: int | None) -> None:
        if dbm is not None and dbm < 0:
            raise failure(errno.EINVAL)
        self._accept_change("tx_power", dbm)
        self.fixed = dbm

    def power_save(self) -> bool:
        self._call_driver()
        return self.saves_power

    def set_power_save(self, on: bool) -> None:
        self._accept_change("power_save", on)
        self.saves_power = on

    def _call_driver(self) -> None:
        """Hang or fail, if any nl80211 call would."""
        self._system.touch(self._interface)
        if not self.has_nl80211:
            raise failure(errno.ENODEV)

    def _accept_change(self, setting: str, value: object) -> None:
        if not self._system.root:
            raise failure(errno.EPERM)
        self._call_driver()
        self._system.changes.append((f"{self._interface}/{setting}", str(value)))

    def _proc_wireless(self) -> str:
        self._system.touch(self._interface)
        if not self.rssi:
            return _PROC_HEADER
        return _PROC_HEADER + f"{self._interface:>6}: 0000   58.  {self.rssi}.  -256  0\n"
