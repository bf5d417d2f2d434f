"""A Wi-Fi client. As it comes it is a Pi's brcmfmac; with `highest` set it is a mac80211 card."""

import errno

from edgeloop.hardware.fakes.system import FakeSystem, failure
from edgeloop.hardware.system import Station
from edgeloop.hardware.wireless import PROC_WIRELESS

_HEADER = "Inter-| sta-|   Quality        | Discarded\n face | tus | link level noise | nwid\n"


class FakeWifi:
    def __init__(self, system: FakeSystem, interface: str = "wlan0", highest: int | None = None) -> None:
        self._system = system
        self._interface = interface
        self._highest = highest
        self.rssi: int | None = -52  # None: no link. It does not follow this radio's own power.
        self.has_nl80211 = True
        self.obeys = True  # else a power that is set reads back, and changes nothing on air
        self.saves_power = True
        self.fixed: int | None = None
        system.radios[interface] = self
        system.add(f"/sys/class/net/{interface}/phy80211/name", "phy0")
        system.add(f"/sys/class/net/{interface}/operstate", lambda: "up" if self.rssi else "down")
        system.add(PROC_WIRELESS, self._proc_wireless)

    @property
    def on_air(self) -> int:
        """In dBm."""
        highest = self._highest or 20
        return min(self.fixed, highest) if self.fixed is not None and self.obeys else highest

    def station(self) -> Station | None:
        self._ask()
        return Station(self.rssi, 72.2e6) if self.rssi else None

    def tx_power(self) -> float | None:
        self._ask()
        highest = self._highest or 31
        return highest if self.fixed is None else min(self.fixed, highest)

    def set_tx_power(self, dbm: int | None) -> None:
        if dbm is not None and dbm < 0:
            raise failure(errno.EINVAL)
        self._change("tx_power", dbm)
        self.fixed = dbm

    def power_save(self) -> bool:
        self._ask()
        return self.saves_power

    def set_power_save(self, on: bool) -> None:
        self._change("power_save", on)
        self.saves_power = on

    def _ask(self) -> None:
        self._system.touch(self._interface)
        if not self.has_nl80211:
            raise failure(errno.ENODEV)

    def _change(self, setting: str, value: object) -> None:
        if not self._system.root:
            raise failure(errno.EPERM)
        self._ask()
        self._system.changes.append((f"{self._interface}/{setting}", str(value)))

    def _proc_wireless(self) -> str:
        self._system.touch(self._interface)
        return _HEADER + (f"{self._interface:>6}: 0000   58.  {self.rssi}.  -256  0\n" if self.rssi else "")
