"""Whether task data crosses the radio that the agent steers. Linux prefers a cable wherever one is plugged in."""

from typing import NamedTuple

from edgeloop.hardware.errors import UnavailableError
from edgeloop.hardware.operating_system import OperatingSystem

PROC_ROUTES = "/proc/net/route"


class _Route(NamedTuple):
    interface: str
    network: tuple[str, str]  # its address and its mask
    metric: int  # the lowest wins


def wrong_way(operating_system: OperatingSystem, interface: str, host: str, wired: bool) -> UnavailableError | None:
    """The problem, if the way to `host` is not over the Wi-Fi `interface` or, for a `wired` device, is."""
    way = operating_system.interface_towards(host)
    if way is None or (way != interface) == wired:
        return None
    if wired:
        return UnavailableError(
            problem=f"task data leaves by {interface}, but the scenario says that the link is wired",
            remedy="plug the cable in, or give it a radio channel",
        )
    return _bypass_error(interface, way)


def rival_route(operating_system: OperatingSystem, interface: str) -> UnavailableError | None:
    """The problem, if another interface has a better IPv4 route to a network that the Wi-Fi `interface` leads to."""
    routes = _read_routes(operating_system)
    own_metrics = {route.network: route.metric for route in routes if route.interface == interface}
    for route in routes:
        if route.interface != interface and route.metric < own_metrics.get(route.network, 0):
            return _bypass_error(interface, route.interface)
    return None


def _bypass_error(interface: str, way: str) -> UnavailableError:
    return UnavailableError(
        problem=f"task data leaves by {way}, and not by {interface}, whose signal and power the agent goes by",
        remedy=f"unplug the cable, route the server over {interface}, or name another --interface",
    )


def _read_routes(operating_system: OperatingSystem) -> list[_Route]:
    heading, *lines = (operating_system.read_or_none(PROC_ROUTES) or "\n").splitlines()
    rows = [dict(zip(heading.split(), line.split(), strict=False)) for line in lines]
    return [
        _Route(interface=row["Iface"], network=(row["Destination"], row["Mask"]), metric=int(row["Metric"]))
        for row in rows
    ]
