"""Finds the Wi-Fi interface, and reads its signal by whichever way works. Changes nothing."""

import errno
from collections.abc import Callable
from typing import TypeVar

from edgeloop.errors import InputError, suggest
from edgeloop.hardware.system import Lack, Station, System, Wifi

T = TypeVar("T")
PROC_WIRELESS = "/proc/net/wireless"


def wifi_interfaces(system: System) -> list[str]:
    marks = system.glob("/sys/class/net/*/phy80211") + system.glob("/sys/class/net/*/wireless")
    return sorted({mark.split("/")[-2] for mark in marks})


def choose_interface(system: System, wanted: str | None) -> str:
    names = wifi_interfaces(system)
    if not names:
        raise Lack(
            "this machine has no Wi-Fi interface",
            "use `--radio simulated`, as a wired device does; on a Pi, take `dtoverlay=disable-wifi` out of config.txt",
        )
    if wanted is not None:
        if wanted not in names:
            raise InputError(f"--interface {wanted}: no such Wi-Fi interface; {suggest(wanted, names)}")
        return wanted
    joined = [name for name in names if system.read_or_none(f"/sys/class/net/{name}/operstate") == "up"]
    if len(candidates := joined or names) > 1:
        raise InputError(
            f"this machine has several Wi-Fi interfaces; add --interface with one of {', '.join(candidates)}"
        )
    return candidates[0]


def needs_net_admin(interface: str) -> Lack:
    return Lack(
        f"no permission to set {interface}'s transmit power and power save",
        "run the agent with `sudo`, or from a systemd unit with AmbientCapabilities=CAP_NET_ADMIN",
    )


def is_unsupported(error: OSError) -> bool:
    """ENODEV is nl80211's answer for a driver that has only the older wireless extensions."""
    return error.errno in (errno.EOPNOTSUPP, errno.ENODEV)


def if_supported(ask: Callable[[], T]) -> T | None:
    try:
        return ask()
    except OSError as error:
        if is_unsupported(error):
            return None
        raise


def read_link(system: System, wifi: Wifi, interface: str) -> Station:
    station = if_supported(wifi.station)
    rssi, bitrate = station or (None, None)
    return Station(rssi if _is_dbm(rssi) else proc_rssi(system, interface), bitrate)


def proc_rssi(system: System, interface: str) -> float | None:
    for line in (system.read_or_none(PROC_WIRELESS) or "").splitlines():
        name, _, cells = line.partition(":")
        if name.strip() == interface:
            level = float(cells.split()[2])
            # A driver that does not flag its level as dBm leaves it as an unsigned byte.
            level -= 256 if level > 100 else 0
            return level if _is_dbm(level) else None
    return None


def _is_dbm(level: float | None) -> bool:
    """Zero and -256 mean no reading, and 1 to 100 is a percentage."""
    return level is not None and -128 < level < 0


def survey(system: System, interface: str) -> tuple[Station, float | None, bool | None]:
    """The link, the transmit power in dBm, and whether power save is on."""
    with system.wifi(interface) as wifi:
        return read_link(system, wifi, interface), if_supported(wifi.tx_power), if_supported(wifi.power_save)
