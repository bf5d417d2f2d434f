"""Each device's path to a server, from slot to slot. The simulator and the controller both keep one `Paths`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgeloop.model.coverage import Coverage
from edgeloop.model.device import Device
from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, bundle, kernel
from edgeloop.model.near_servers import Ranking, offer_servers
from edgeloop.model.radio import link_rate
from edgeloop.model.records import Records, zero_records
from edgeloop.model.routing import (
    NetworkView,
    Routing,
    backhaul_delay,
    column_of,
    gain_to,
    nearest_server,
    set_path,
    silent_time,
    strongest_access_point,
    usable_part,
)
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.streams import ROUNDING
from edgeloop.model.system import System, SystemTables
from edgeloop.model.types import NONE, Flags, Floats, Integers


class Path:
    """What is kept of one device, beside its routing."""

    is_fluid: bool
    gain: float  # to the access point that it uses
    is_open: bool  # its server can be reached
    rate: float  # bit/s, that its link would carry over a backhaul

    # Fluid work joins a server's queue a slot after it was sent, however far that is. Its time on the backhaul
    # is counted by Little's law: it adds to the backlog, for as long as the trip there and back would take.
    round_trip: float  # slots: of this slot's path
    last_round_trip: float  # slots: of the last path that had one
    uncounted: float  # bit·slot
    on_backhaul: float  # bit


class _State(NamedTuple):
    system: SystemTables
    network: NetworkView
    paths: Records[Path]
    backhaul_demand: Floats  # bit/s, by server


class Paths:
    """In each slot: `sense`; bring `routing.queue_backlog` up to date; `settle`; `follow`; and `count_sent`."""

    def __init__(self, system: System, devices: Sequence[Device], seed: int) -> None:
        assert system.network is not None
        self.routing = Routing.of(system)
        self.tables = system.own_tables()
        self.is_up = np.ones(system.server_count, bool)  # by server
        self.cut_off: set[tuple[int, int]] = set()  # the devices that cannot reach a server that is up, and which
        self.is_unheard = np.zeros(system.device_count, bool)  # its report is late, so it counts as cut off from all
        self._has_begun = False
        self._last_access_point = self.routing.access_point.copy()
        self._coverage = Coverage(system.network, devices, seed, system.slot)
        self._positions = self._coverage.positions[:, 0]
        self._ranking = None
        if system.server_count > system.queue_count:
            self._ranking = Ranking.of(system.network.access_points, system.servers)
            self.routing.queue_server[:] = NONE

        columns = self._coverage.near[:, 0].shape
        self.view = NetworkView(
            access_point=self.routing.access_point,
            server=self.routing.server,
            handover_left=np.zeros(system.device_count),
            near=np.zeros(columns, np.int64),
            gains=np.zeros(columns),
            mean_gains=np.zeros(columns),
            servers=self.routing.queue_server,
            backlogs=self.routing.queue_backlog,
            reachable=np.ones(self.routing.queue_server.shape, bool),
        )
        self._paths = zero_records(Path, system.device_count)
        self._paths["is_fluid"] = ~system.whole_tasks
        self._state = bundle(
            _State(
                system=self.tables, network=self.view, paths=self._paths, backhaul_demand=np.zeros(system.server_count)
            )
        )

    @property
    def gains(self) -> Floats:
        """Of the path that each device is on."""
        return self._paths["gain"]

    @property
    def is_open(self) -> Flags:
        """Whether that path's server can be reached."""
        return self._paths["is_open"]

    def sense(self, slot: int) -> None:
        """Take the slot's positions and channels."""
        coverage = self._coverage
        offset = coverage.load(slot)
        self.view.near[:] = coverage.near[:, offset]
        self.view.gains[:] = coverage.gains[:, offset]
        self.view.mean_gains[:] = coverage.mean_gains[:, offset]
        self._positions = coverage.positions[:, offset]

    def take_reading(self, index: int, access_point: int, gain: float) -> None:
        """After `sense`, for a real radio. Its operating system has chosen the access point, and has no others."""
        view = self.view
        view.access_point[index] = access_point
        view.handover_left[index] = 0.0
        view.near[index] = NONE
        view.near[index, 0] = access_point
        for gains in (view.gains, view.mean_gains):
            gains[index] = 0.0
            gains[index, 0] = gain

    def settle(self, is_steered: bool) -> None:
        """Bring the `view` up to date. Unless a policy steers them, devices now move to the strongest access point."""
        view = self.view
        if not self._has_begun:  # each starts out on its strongest access point
            view.access_point[:] = view.near[np.arange(len(view.near)), view.mean_gains.argmax(axis=1)]
        self._offer_servers()
        if not self._has_begun:
            self._has_begun = True
            view.server[:] = self.nearest(view.access_point)
            self._last_access_point[:] = view.access_point
        _take_paths(self._state, view.access_point if is_steered else self.strongest(), view.server)

    def observe(self) -> NetworkView:
        """A copy of the `view`, which a policy may keep or change."""
        return NetworkView._make(array.copy() for array in self.view)

    def strongest(self) -> Integers:
        """Each device's strongest access point."""
        access_point = np.empty_like(self.routing.access_point)
        _strongest(self._state, access_point)
        return access_point

    def nearest(self, access_point: Integers) -> Integers:
        """The server that is nearest to each device, if it is on that access point."""
        server = np.empty_like(self.routing.server)
        _nearest(self._state, access_point, server)
        return server

    def follow(
        self, access_point: Integers, server: Integers, tx_power: Floats, share: Floats, backlog: Floats
    ) -> None:
        """Take these paths for the slot. `tx_power` and `share` are cut to what handovers and backhauls leave.

        `backlog` is the bits that wait at each device.
        """
        _take_paths(self._state, access_point, server)
        _trim_links(self._state, tx_power, share, backlog > 0)

    def record_backlogs(self, now: SlotRecords) -> None:
        """After `settle`."""
        servers = self.routing.queue_server.ravel()
        now.servers["backlog"] = np.bincount(np.maximum(servers, 0), self.view.backlogs.ravel(), len(now.servers))
        now.devices["server_backlog"] = self.server_backlogs()

    def server_backlogs(self) -> Floats:
        """Each device's bits at all servers, and those of its fluid work that count as crossing a backhaul."""
        backlogs: Floats = self.routing.queue_backlog.sum(axis=1) + self._paths["on_backhaul"]
        return backlogs

    def record_paths(self, now: SlotRecords) -> None:
        """After `follow`."""
        now.devices["gain"] = self.gains
        fields = now.paths
        fields["access_point"] = self.routing.access_point
        fields["server"] = self.routing.server
        fields["handover"] = self.routing.access_point != self._last_access_point
        self._last_access_point[:] = self.routing.access_point
        fields["x"] = self._positions[:, 0]
        fields["y"] = self._positions[:, 1]

    def count_sent(self, offloaded: Floats) -> None:
        """The bits that each device has sent on its path. NaN counts as none."""
        _count_sent(self._state, offloaded)

    def _offer_servers(self) -> None:
        view = self.view
        if self._ranking is not None:
            offer_servers(self.routing, self._ranking, view.near, self.is_up)
        view.reachable[:] = self.is_up[view.servers] & (view.servers != NONE) & ~self.is_unheard[:, np.newaxis]
        for index, server in self.cut_off:
            view.reachable[index, view.servers[index] == server] = False


@kernel
def _strongest(bundled: Bundle[_State], access_point: Integers) -> None:
    state = borrow(bundled.contents)
    for index in range(len(access_point)):
        access_point[index] = strongest_access_point(state.system, state.network, index)


@kernel
def _nearest(bundled: Bundle[_State], access_point: Integers, server: Integers) -> None:
    state = borrow(bundled.contents)
    for index in range(len(server)):
        server[index] = nearest_server(state.system, state.network, index, access_point[index])


@kernel
def _take_paths(bundled: Bundle[_State], access_point: Integers, server: Integers) -> None:
    state = borrow(bundled.contents)
    view = state.network
    for index, path in enumerate(state.paths):
        view.handover_left[index] = silent_time(state.system, view, index, access_point[index])
        view.access_point[index] = access_point[index]
        view.server[index] = server[index]
        set_path(state.system, index, access_point[index], server[index])
        path.gain = gain_to(view.near[index], view.gains[index], access_point[index])
        queue = column_of(view.servers[index], server[index])
        path.is_open = queue != NONE and view.reachable[index, queue]


@kernel
def _trim_links(bundled: Bundle[_State], tx_power: Floats, share: Floats, has_work: Flags) -> None:
    """If a backhaul is offered more than its rate, all that send over it slow down by the same factor.

    A link that only stands ready for a task slows no other.
    """
    state = borrow(bundled.contents)
    system = state.system
    view = state.network
    state.backhaul_demand[:] = 0.0
    for index, path in enumerate(state.paths):
        access_point = view.access_point[index]
        server = system.servers[view.server[index]]
        usable = usable_part(system, view, index, access_point) if path.is_open else 0.0
        _send_for_part(system, index, usable, tx_power, share)
        left = view.handover_left[index] - system.slot
        view.handover_left[index] = left if left > ROUNDING * system.slot else 0.0
        path.round_trip = 2 * backhaul_delay(server, access_point) / system.slot
        path.rate = 0.0
        if server.access_point != access_point:
            path.rate = link_rate(system.bands[index], system.links[index], path.gain, tx_power[index], share[index])
            state.backhaul_demand[view.server[index]] += path.rate if has_work[index] else 0.0

    for index, path in enumerate(state.paths):
        demand = state.backhaul_demand[view.server[index]] + (0.0 if has_work[index] else path.rate)
        capacity = system.servers[view.server[index]].rate
        if path.rate > 0 and demand > capacity:
            _send_for_part(system, index, capacity / demand, tx_power, share)


@equation
def _send_for_part(system: SystemTables, index: int, part: float, tx_power: Floats, share: Floats) -> None:
    """A radio that is on for that part of the slot sends and draws what one with this power and share would."""
    share[index] *= part
    if not system.bands[index].airtime or part == 0:
        tx_power[index] *= part


@kernel
def _count_sent(bundled: Bundle[_State], offloaded: Floats) -> None:
    for index, path in enumerate(bundled.contents.paths):
        if path.is_fluid and offloaded[index] > 0 and path.round_trip > 0:
            path.uncounted += offloaded[index] * path.round_trip
            path.last_round_trip = path.round_trip
        path.on_backhaul = path.uncounted / max(path.last_round_trip, 1.0)
        path.uncounted -= path.on_backhaul
