"""The part of a snapshot that tells of a network: its servers, each device's path, and the map."""

import math
from collections import deque

import numpy as np

from edgeloop.model.system import System
from edgeloop.model.types import Flags, Floats, Integers
from edgeloop.protocol.feed import (
    MOST_CORES,
    MOST_ON_MAP,
    MOST_SERVERS,
    CoreView,
    HandoverView,
    MapView,
    Marker,
    NetworkOverview,
    PathView,
    ServerView,
    known,
)
from edgeloop.results.columns import Rows
from edgeloop.results.recorder import Recorder

_BACKLOG_HISTORY = 24  # points: the widest sparkline of a server


class NetworkSnapshots:
    """Give it every row. Paths and positions are those of the last one, since a mean of indices says nothing."""

    def __init__(self, recorder: Recorder) -> None:
        self._recorder = recorder
        self._manifest = recorder.manifest
        self._last_row = self._manifest.layout.blank(1)
        self._point = self._last_row
        self._backlogs: deque[Floats] = deque(maxlen=_BACKLOG_HISTORY)
        self._latest_handover: HandoverView | None = None
        self._first_cores = np.cumsum([0, *(server.cores for server in self._manifest.servers)]).tolist()

        placed = [(site.name, site.position) for site in self._manifest.access_points if site.position is not None]
        self._sites = [Marker(name=name, x=x, y=y) for name, (x, y) in placed[:: _stride(len(placed))]]
        self._lowest = np.full(2, np.nan)
        self._highest = np.full(2, np.nan)
        self._extend_map(np.array([position for _, position in placed]).reshape(-1, 2))

    def add_rows(self, rows: Rows, point: Rows) -> None:
        """`point` is their mean."""
        self._note_latest_handover(rows)
        self._last_row = rows.part(len(rows) - 1, len(rows))
        self._point = point
        self._backlogs.append(np.fmax(point["each_server_backlog_bits"][0], 0.0))
        self._extend_map(self._positions())

    def overview(self, system: System, present_servers: Flags, present_devices: Flags) -> NetworkOverview:
        """`system` has the CPUs that the agents announced."""
        servers = self._last_row["server"][0]
        counted = present_devices & ~np.isnan(servers)
        senders = np.bincount(servers[counted].astype(np.int64), minlength=len(present_servers))
        backlogs = np.array(self._backlogs or [np.zeros(len(present_servers))])
        shown = np.lexsort((-senders, -backlogs.mean(axis=0), present_servers))[:MOST_SERVERS]
        return NetworkOverview(
            servers=[
                self._server_view(system, index, bool(present_servers[index]), int(senders[index]), backlogs[:, index])
                for index in shown.tolist()
            ],
            server_count=len(present_servers),
            servers_present=int(present_servers.sum()),
            access_point_count=len(self._manifest.access_points),
            handovers=int(self._recorder.statistics.total("handover").sum()),
            latest_handover=self._latest_handover,
            map=self._map(),
        )

    def paths(self, devices: Integers) -> list[PathView | None]:
        """None for each, until a slot has been recorded."""
        access_points = self._last_row["access_point"][0]
        servers = self._last_row["server"][0]
        handovers = self._recorder.statistics.total("handover")
        return [
            None
            if math.isnan(access_points[index])
            else PathView(
                access_point=self._access_point_name(access_points[index]),
                server=self._manifest.servers[int(servers[index])].name,
                handovers=int(handovers[index]),
            )
            for index in devices.tolist()
        ]

    def _cores(self, system: System, server: int) -> list[CoreView]:
        """A real server may have fewer cores than the record has room for."""
        first, end = system.core_ranges[server]
        recorded_first = self._first_cores[server]
        clocks = np.fmax(self._point["applied_core_frequency_hz"][0, recorded_first : recorded_first + end - first], 0)
        pairs = zip(clocks.tolist(), system.core_max_frequency[first:end].tolist(), strict=True)
        return [CoreView(clock=clock, max_frequency=top) for clock, top in pairs]

    def _server_view(self, system: System, index: int, present: bool, senders: int, backlog: Floats) -> ServerView:
        cores = self._cores(system, index)
        return ServerView(
            name=self._manifest.servers[index].name,
            present=present,
            devices=senders,
            backlog=backlog.tolist(),
            power=known(self._point["each_server_modelled_power_w"][0, index]),
            metered_power=known(self._point["each_server_metered_power_w"][0, index]),
            clock=sum(core.clock for core in cores) / len(cores),
            cores=cores[:MOST_CORES],
        )

    def _access_point_name(self, index: float) -> str:
        return self._manifest.access_points[int(index)].name

    def _note_latest_handover(self, rows: Rows) -> None:
        handovers = np.argwhere(rows["handover"] > 0)
        if len(handovers):
            row, device = handovers[-1]
            self._latest_handover = HandoverView(
                slot=int(rows["slot"][row]),
                device=self._manifest.devices[device],
                access_point=self._access_point_name(rows["access_point"][row, device]),
            )

    def _positions(self) -> Floats:
        """By [device, axis]. NaN for a device that has none."""
        return np.column_stack([self._last_row["x_m"][0], self._last_row["y_m"][0]])

    def _extend_map(self, positions: Floats) -> None:
        """It only grows, so that what stands still does not move on the screen."""
        self._lowest = np.fmin.reduce(np.vstack([self._lowest, positions]))
        self._highest = np.fmax.reduce(np.vstack([self._highest, positions]))

    def _map(self) -> MapView | None:
        if np.isnan(self._lowest).any():
            return None
        positions = self._positions()
        placed = np.flatnonzero(~np.isnan(positions[:, 0]))
        shown = placed[:: _stride(len(placed))]
        west, south = self._lowest.tolist()
        east, north = self._highest.tolist()
        return MapView(
            west=west,
            east=east,
            south=south,
            north=north,
            access_points=self._sites,
            devices=[
                Marker(name=self._manifest.devices[index], x=x, y=y)
                for index, (x, y) in zip(shown.tolist(), positions[shown].tolist(), strict=True)
            ],
        )


def _stride(count: int) -> int:
    """Taking every so many leaves no more than a map holds."""
    return max(math.ceil(count / MOST_ON_MAP), 1)
