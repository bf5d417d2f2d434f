"""Which access point and which server each device uses, and what follows from that for its link."""

from typing import Any, NamedTuple, Self

import numpy as np

from edgeloop.model.equation import equation
from edgeloop.model.network import ServerRow
from edgeloop.model.system import System, SystemTables
from edgeloop.model.types import LARGEST, NONE, Flags, Floats, Integers

_HYSTERESIS = 2.0  # 3 dB, as is usual. Without it, a device between two access points would go to and fro


class Routing(NamedTuple):
    """By device. Each has a few queues, and each of those is at one server, or at NONE."""

    access_point: Integers
    server: Integers  # that its link sends to
    queue_server: Integers  # by [device, queue]
    queue_backlog: Floats  # T, bit: likewise

    @classmethod
    def of(cls, system: System) -> Self:
        """All are on the first access point and the first server, with nothing waiting."""
        shape = (system.device_count, system.queue_count)
        return cls(
            access_point=np.zeros(system.device_count, np.int64),
            server=np.zeros(system.device_count, np.int64),
            queue_server=np.broadcast_to(np.arange(system.queue_count), shape).copy(),
            queue_backlog=np.zeros(shape),
        )


class NetworkView(NamedTuple):
    """`Observation.network`: what each device could use in this slot. Every array has a row for each device.

    Access points and servers are given by their indices. −1 marks a column that a device does not use.

    Attributes:
        access_point: The one that it is on.
        server: The one that it has been sending to.
        handover_left: The seconds for which it is still silent, from its last handover.
        near: The access points that it may use, in up to 4 columns.
        gains: Γ to each of `near`.
        mean_gains: The same, without fast fading.
        servers: The servers at which it has a queue, and which it may use, in up to 8 columns.
        backlogs: T: its bits that wait at each of `servers`.
        reachable: Whether each of `servers` is running, and can be reached from the device. None can while the
            device's report is late.
    """

    access_point: Integers
    server: Integers
    handover_left: Floats
    near: Integers
    gains: Floats
    mean_gains: Floats
    servers: Integers
    backlogs: Floats
    reachable: Flags


@equation
def column_of(row: Integers, wanted: int) -> int:
    """Where in one device's row an access point or a server stands, or NONE."""
    for column in range(len(row)):
        if row[column] == wanted:
            return column
    return NONE


@equation
def backhaul_delay(server: ServerRow, access_point: int) -> float:
    """In seconds, each way."""
    return 0.0 if server.access_point == access_point else server.delay


@equation
def backhaul_rate(server: ServerRow, access_point: int) -> float:
    return LARGEST if server.access_point == access_point else server.rate


@equation
def silent_time(system: SystemTables, view: NetworkView, index: int, access_point: int) -> float:
    """The seconds from now for which the device cannot send, if it is to use that access point."""
    if access_point == view.access_point[index]:
        return float(view.handover_left[index])
    return float(system.handovers[access_point])


@equation
def usable_part(system: SystemTables, view: NetworkView, index: int, access_point: int) -> float:
    """Of this slot, likewise."""
    return max(1 - silent_time(system, view, index, access_point) / system.slot, 0.0)


@equation
def gain_to(near: Integers, gains: Floats, access_point: int) -> float:
    """From one device's rows. It is 0 if the access point is no longer near."""
    column = column_of(near, access_point)
    return 0.0 if column == NONE else float(gains[column])


@equation
def handicap(system: SystemTables, access_point: int) -> float:
    """What its gain is divided by, when a device that is on another one weighs it."""
    return _HYSTERESIS if system.handovers[access_point] > 0 else 1.0


@equation
def strongest_access_point(system: SystemTables, view: NetworkView, index: int) -> int:
    """By the mean gain. Where a handover costs time, another has to be clearly stronger than the present one."""
    best = int(view.access_point[index])
    to_beat = gain_to(view.near[index], view.mean_gains[index], best)
    for column, access_point in enumerate(view.near[index]):
        if access_point == NONE or access_point == view.access_point[index]:
            continue
        gain = view.mean_gains[index, column] / handicap(system, access_point)
        if gain > to_beat:
            best = access_point
            to_beat = gain
    return best


@equation
def nearest_server(system: SystemTables, view: NetworkView, index: int, access_point: int) -> int:
    """The access point's own, or else the one with the least delay. Devices take turns among those that tie."""
    best = int(view.server[index])
    best_rank = np.inf
    queues = view.servers.shape[1]
    for turn in range(queues):
        queue = (index + turn) % queues
        if view.reachable[index, queue]:
            server = view.servers[index, queue]
            row = system.servers[server]
            rank = -1.0 if row.access_point == access_point else row.delay
            if rank < best_rank:
                best = server
                best_rank = rank
    return best


@equation
def fill_radio(system: SystemTables, index: int, access_point: int, link: Any) -> None:
    """Make a table's copy of the device's `Link` what it is on that access point, with the server right there."""
    base = system.home_links[index] if link.wired else system.access_point_links[access_point]
    link.top_rate = base.top_rate
    link.active_power = base.active_power
    link.receive_power = base.receive_power
    link.delay = base.delay
    link.downlink_rate = base.downlink_rate


@equation
def set_path(system: SystemTables, index: int, access_point: int, server: int) -> None:
    """Make the device's row of `bands` and of `links` that of this path. The tables must be a `System.own_tables`."""
    system.bands[index] = system.access_point_bands[access_point]
    link: Any = system.links[index]  # a row, which unlike a `Link` can be changed
    fill_radio(system, index, access_point, link)
    link.delay += backhaul_delay(system.servers[server], access_point)
    link.backhaul_rate = backhaul_rate(system.servers[server], access_point)
    link.downlink_rate = min(link.downlink_rate, link.backhaul_rate)
