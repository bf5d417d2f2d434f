"""The servers at which each device has a queue. With only a few servers, those are all of them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.network import NEAR_SERVERS, AccessPoint, Server
from edgeloop.model.routing import Routing, column_of
from edgeloop.model.types import NONE, Flags, Floats, Integers

_FIRST_CLOUDS = 2  # that a device is offered ahead of the servers of farther access points


class Ranking(NamedTuple):
    """In which order servers are offered."""

    by_access_point: Integers  # by [access point, rank]: its own, and then those of the nearest others
    clouds: Integers  # the servers without an access point

    @classmethod
    def of(cls, access_points: Sequence[AccessPoint], servers: Sequence[Server]) -> Self:
        homes = np.array([server.access_point for server in servers])
        housed = np.flatnonzero(homes != NONE)
        # Without positions, access points are as near as they stand in the scenario.
        places = np.array(
            [(index, 0) if site.position is None else site.position for index, site in enumerate(access_points)], float
        )
        ranked = np.full((len(access_points), NEAR_SERVERS), NONE)
        for index, place in enumerate(places):
            distances = np.linalg.norm(places[homes[housed]] - place, axis=1)
            nearest = housed[np.lexsort([distances, homes[housed] != index])[:NEAR_SERVERS]]
            ranked[index, : len(nearest)] = nearest
        return cls(by_access_point=ranked, clouds=np.flatnonzero(homes == NONE))


@kernel
def offer_servers(routing: Routing, ranking: Ranking, near: Integers, is_up: Flags) -> None:
    """Give each device's empty queues to the servers that are nearest now. One that stays keeps its column."""
    queues = routing.queue_server.shape[1]
    wanted = np.empty(queues, np.int64)
    for index, servers in enumerate(routing.queue_server):
        wanted[:] = NONE
        for queue in range(queues):
            if routing.queue_backlog[index, queue] > 0:
                _add(wanted, servers[queue])
        _add(wanted, routing.server[index])
        for access_point in near[index]:
            if access_point != NONE:
                _add_if_up(wanted, ranking.by_access_point[access_point, 0], is_up)
        _add_clouds(wanted, ranking.clouds, index, _FIRST_CLOUDS, is_up)
        for server in ranking.by_access_point[routing.access_point[index]]:
            _add_if_up(wanted, server, is_up)
        _add_clouds(wanted, ranking.clouds, index, queues, is_up)

        for queue in range(queues):
            if column_of(wanted, servers[queue]) == NONE:
                servers[queue] = NONE
        for queue in range(queues):
            _add(servers, wanted[queue])


@equation
def note_backlog(routing: Routing, index: int, server: int, bits: float) -> bool:
    """Set a device's queue at that server. Returns whether it has one there."""
    queue = column_of(routing.queue_server[index], server)
    if queue != NONE:
        routing.queue_backlog[index, queue] = bits
    return queue != NONE


@equation
def open_queue(routing: Routing, index: int, server: int, bits: float) -> None:
    """Once all others are noted, and in the order of the servers: give an empty queue to one that holds its work.

    Without an empty one, these bits come into view later.
    """
    backlogs: Floats = routing.queue_backlog[index]
    queue = int(backlogs.argmin())
    if backlogs[queue] == 0:
        routing.queue_server[index, queue] = server
        backlogs[queue] = bits


@equation
def _add(servers: Integers, server: int) -> None:
    """If it is not among them, and there is room."""
    free = column_of(servers, NONE)
    if free != NONE and column_of(servers, server) == NONE:
        servers[free] = server


@equation
def _add_if_up(servers: Integers, server: int, is_up: Flags) -> None:
    if server != NONE and is_up[server]:
        _add(servers, server)


@equation
def _add_clouds(servers: Integers, clouds: Integers, index: int, most: int, is_up: Flags) -> None:
    """Each device starts at another, so that all are used."""
    for turn in range(min(most, len(clouds))):
        _add_if_up(servers, clouds[(index + turn) % len(clouds)], is_up)
