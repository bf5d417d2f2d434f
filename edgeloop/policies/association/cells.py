"""Who shares a band, and who shares a server, in this slot."""

import math
from typing import NamedTuple, Self

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.records import Records, zero_records
from edgeloop.model.routing import NetworkView
from edgeloop.model.system import System
from edgeloop.model.types import NONE, Integers


class ServerQueue:
    """One device's queue at one server."""

    device_index: int
    position: int  # in a decision's `server_bits`
    backlog: float  # bit. It is NaN without a network, where it is all that the device has at servers
    is_current: bool  # the device sends to it in this slot


class Cells(NamedTuple):
    """Each table is sorted, and comes with the places at which its parts begin."""

    members: Integers  # the devices, by access point
    first_member: Integers
    queues: Records[ServerQueue]  # by server
    first_queue: Integers

    @classmethod
    def of(cls, system: System) -> Self:
        """All are on the first access point and the first server."""
        count = system.device_count
        queues = zero_records(ServerQueue, count * system.queue_count)
        queues["device_index"][:count] = np.arange(count)
        queues["position"][:count] = np.arange(count)
        queues["backlog"] = math.nan
        queues["is_current"] = True
        return cls(
            members=np.arange(count),
            first_member=np.array([0] + [count] * system.access_point_count),
            queues=queues,
            first_queue=np.array([0] + [count] * system.server_count),
        )


@equation
def members_of(cells: Cells, access_point: int) -> Integers:
    return cells.members[cells.first_member[access_point] : cells.first_member[access_point + 1]]


@equation
def queues_at(cells: Cells, server: int) -> Records[ServerQueue]:
    return cells.queues[cells.first_queue[server] : cells.first_queue[server + 1]]


@equation
def waiting_bits(queue: ServerQueue, at_all_servers: float) -> float:
    return at_all_servers if math.isnan(queue.backlog) else queue.backlog


@equation
def sort_into_cells(cells: Cells, view: NetworkView, access_point: Integers, server: Integers) -> None:
    """Two counting sorts, which keep the order of the devices."""
    places = _first_places(access_point, cells.first_member)
    for index, own in enumerate(access_point):
        cells.members[places[own]] = index
        places[own] += 1

    queues_each = view.servers.shape[1]
    places = _first_places(view.servers.ravel(), cells.first_queue)
    for index in range(len(server)):
        for column in range(queues_each):
            own = view.servers[index, column]
            if own != NONE:
                queue = cells.queues[places[own]]
                places[own] += 1
                queue.device_index = index
                queue.position = index * queues_each + column
                queue.backlog = view.backlogs[index, column]
                queue.is_current = own == server[index]


@equation
def _first_places(keys: Integers, firsts: Integers) -> Integers:
    """Fill in where each key's part begins, and return a copy of that."""
    firsts[:] = 0
    for key in keys:
        if key != NONE:
            firsts[key + 1] += 1
    for key in range(1, len(firsts)):
        firsts[key] += firsts[key - 1]
    return firsts.copy()
