"""What the bound needs to know of each device's place in a network, and how large a network it takes."""

from edgeloop.errors import InputError
from edgeloop.model.movement import Track
from edgeloop.model.network import NEAR_ACCESS_POINTS, Placement
from edgeloop.model.radio import Link
from edgeloop.model.types import NONE
from edgeloop.scenario.loader import Scenario

_MOST_CLASSES = 1000  # so many take minutes, and the linear program's time grows faster than their number
_MOST_LINKS = 20_000  # each takes a dimension of the Sobol points, of which SciPy has 21,201


class NetworkTooLarge(InputError):
    """The bound would take too long."""


def link_count(scenario: Scenario) -> int:
    """One for each device and each access point that can be near it at one time."""
    return scenario.system.device_count * min(scenario.system.access_point_count, NEAR_ACCESS_POINTS)


def require_tractable(scenario: Scenario, class_count: int) -> None:
    """Raises NetworkTooLarge."""
    if scenario.network is None:
        return
    sizes = [
        (class_count, _MOST_CLASSES, "devices that differ in their place or their work"),
        (link_count(scenario), _MOST_LINKS, "links from devices to their near access points"),
    ]
    for count, most, what in sizes:
        if count > most:
            raise NetworkTooLarge(
                f"{scenario.source}: devices: {count:,} {what} are past the bound's limit of {most:,}; "
                "lower a count, or bound one district of the network"
            )


def channel_traits(scenario: Scenario) -> list[object]:
    """By device. Two devices with the same `channel` and equal traits hear the network alike."""
    if scenario.network is None:
        return [None] * len(scenario.devices)
    return [_traits_of(placement) for placement in scenario.network.placements]


def _traits_of(placement: Placement) -> object:
    route: object = None if placement.path_loss is None else placement.movement
    if isinstance(route, Track):
        route = (route.times.tobytes(), route.points.tobytes(), route.repeats)
    return (route, placement.path_loss, tuple((placement.traces or {}).items()), placement.access_point)


def possible_links(scenario: Scenario, index: int) -> list[Link]:
    """Those over which the device's results might come down."""
    network = scenario.network
    if network is None or network.placements[index].access_point != NONE:
        return [scenario.devices[index].link]
    return [site.link for site in network.access_points]
