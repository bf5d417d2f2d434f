"""Finds the Wi-Fi interface, and reads its state from nl80211 or else from /proc. It changes nothing."""

import errno
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import NamedTuple, TypeVar

from edgeloop.errors import InputError, suggest
from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.operating_system import OperatingSystem, Station, Wifi

T = TypeVar("T")

NET_DEVICES = "/sys/class/net"
PROC_WIRELESS = "/proc/net/wireless"

# A signal level is one byte. Only values between -128 and 0 are dBm: 0 and -256 mean that there is no reading,
# and 1 to 100 is a percentage.
_RSSI_FLOOR_DBM = -128
_MAX_PERCENTAGE = 100
_BYTE_VALUES = 256


class WifiStatus(NamedTuple):
    """An interface's link and settings. None stands for what its driver does not support."""

    station: Station
    tx_power_dbm: float | None
    power_save: bool | None


def wifi_interfaces(operating_system: OperatingSystem) -> list[str]:
    """The names of the network interfaces that have either of the entries which mark a wireless one."""
    entries = operating_system.glob(f"{NET_DEVICES}/*/phy80211") + operating_system.glob(f"{NET_DEVICES}/*/wireless")
    return sorted({PurePosixPath(entry).parent.name for entry in entries})


def choose_interface(operating_system: OperatingSystem, requested: str | None) -> str:
    """The requested interface; or else the only one that has joined a network; or else the only one there is."""
    names = wifi_interfaces(operating_system)
    if not names:
        raise no_interface_error()
    if requested is not None:
        if requested not in names:
            raise UnavailableError(  # it may yet be plugged in
                problem=f"--interface {requested}: no such Wi-Fi interface", remedy=suggest(requested, names)
            )
        return requested
    joined = [name for name in names if operating_system.read_or_none(f"{NET_DEVICES}/{name}/operstate") == "up"]
    candidates = joined or names
    if len(candidates) > 1:
        remedy = f"add --interface with one of {', '.join(candidates)}"
        if not joined:  # as just after a boot
            raise UnavailableError(problem="none of the Wi-Fi interfaces has joined a network yet", remedy=remedy)
        raise InputError(f"this machine has several Wi-Fi interfaces; {remedy}")
    return candidates[0]


def no_interface_error() -> UnavailableError:
    return UnavailableError(
        problem="this machine has no Wi-Fi interface",
        remedy=(
            "use `--radio simulated`, as a wired device does; on a Pi, take `dtoverlay=disable-wifi` out of config.txt"
        ),
    )


def net_admin_error(interface: str) -> UnavailableError:
    """The error for a process without the capability CAP_NET_ADMIN."""
    return UnavailableError(
        problem=f"no permission to set {interface}'s transmit power and power save",
        remedy="run the agent with `sudo`, or from a systemd unit with AmbientCapabilities=CAP_NET_ADMIN",
    )


def is_unsupported(error: OSError) -> bool:
    """Whether the driver lacks the call. nl80211 says ENODEV for one that has only the older wireless extensions."""
    return error.errno in (errno.EOPNOTSUPP, errno.ENODEV)


def if_supported(query: Callable[[], T]) -> T | None:
    """The result of `query`, or None if the driver lacks that call."""
    try:
        return query()
    except OSError as error:
        if is_unsupported(error):
            return None
        raise


def read_station(operating_system: OperatingSystem, wifi: Wifi, interface: str) -> Station:
    """The link as nl80211 shows it. Where that gives no signal strength in dBm, /proc is tried for one."""
    station = if_supported(wifi.station)
    if station is None:
        station = Station(rssi=None, bitrate=None)
    if _is_dbm(station.rssi):
        return station
    return station._replace(rssi=proc_rssi(operating_system, interface))


def proc_rssi(operating_system: OperatingSystem, interface: str) -> float | None:
    """The signal strength in dBm by /proc/net/wireless: -42 for the line "wlan0: 0000  68.  -42.  -256 ..."."""
    table = operating_system.read_or_none(PROC_WIRELESS) or ""
    for line in table.splitlines():
        name, _, cells = line.partition(":")
        if name.strip() != interface:
            continue
        level = float(cells.split()[2])  # after the status and the link quality
        if level > _MAX_PERCENTAGE:
            # A driver that does not flag its level as dBm leaves it as an unsigned byte, where 200 means -56.
            level -= _BYTE_VALUES
        return level if _is_dbm(level) else None
    return None


def _is_dbm(level: float | None) -> bool:
    return level is not None and _RSSI_FLOOR_DBM < level < 0


def read_status(operating_system: OperatingSystem, interface: str) -> WifiStatus:
    with operating_system.wifi(interface) as wifi:
        return WifiStatus(
            station=read_station(operating_system, wifi, interface),
            tx_power_dbm=if_supported(wifi.tx_power),
            power_save=if_supported(wifi.power_save),
        )
