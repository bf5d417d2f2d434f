"""Builds a scenario's access points and servers, and places its devices among them."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError, suggest
from edgeloop.model.network import AccessPoint, Network, Placement, Server
from edgeloop.model.types import LARGEST, NONE, Floats
from edgeloop.scenario.groups import Group
from edgeloop.scenario.mobility import build_movements
from edgeloop.scenario.notes import Notes
from edgeloop.scenario.points import Plane, Position, listed_count
from edgeloop.scenario.schema import RESERVED_NAMES, ScenarioFile
from edgeloop.scenario.sites import AccessPointSection, BackhaulSection, RadioSection, ServerSection
from edgeloop.scenario.sources import OwnLink, PathLossChannel
from edgeloop.scenario.traces import ChannelTrace
from edgeloop.scenario.traces.playback import Playback

ONLY_ACCESS_POINT = "radio"  # the name of the one that `[radio]` alone stands for


@contextmanager
def errors_at(key: str) -> Iterator[None]:
    """An InputError gets the key that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


class _Site(NamedTuple):
    key: str  # of its table
    radio: RadioSection
    position: Floats | None


class NetworkBuilder:
    """Raises InputError, which names the key."""

    def __init__(self, tables: ScenarioFile, notes: Notes) -> None:
        self._tables = tables
        self._notes = notes
        self._plane = Plane(tables.run.seed, notes)
        self._sites: dict[str, _Site] = {}  # by name
        self._site_groups: dict[str, list[str]] = {}  # the names that each table stands for
        for name, access_point in (tables.access_points or {}).items():
            self._add_sites(f"access_points.{name}", name, access_point, access_point.count, access_point.position)
        for name, server in tables.server_tables.items():
            if server.position is not None:
                self._add_sites(tables.server_key(name), name, tables.radio, server.count, server.position)
        if not self._sites:
            self._add_sites("radio", ONLY_ACCESS_POINT, tables.radio, count=None, position=None)
        self._indices = {name: index for index, name in enumerate(self._sites)}

    @property
    def first_radio(self) -> RadioSection:
        return next(iter(self._sites.values())).radio

    def radio_of(self, group_name: str) -> RadioSection:
        """That of the access point to which the group is tied, or else of the first."""
        group = self._tables.devices[group_name]
        site = list(self._sites.values())[max(self._tied_to(group_name, group), 0)]
        if isinstance(group.channel, OwnLink) and site.radio.access != "airtime":
            key = site.key if isinstance(site.radio, AccessPointSection) else "radio"
            problem = f'a {group.channel.model} device needs {key}.access = "airtime"'
            raise InputError(f"devices.{group_name}.channel: {problem}; set it")
        return site.radio

    def playback(self, group_name: str) -> Playback:
        """What the traces of a group are played for."""
        run = self._tables.run
        names = self._tables.devices[group_name].device_names(group_name)
        return Playback(
            slot=run.slot, duration=run.length * run.slot, seed=run.seed, device_names=names, notes=self._notes
        )

    def servers(self) -> tuple[Server, ...]:
        tables = self._tables
        taken = {name for group_name, group in tables.devices.items() for name in group.device_names(group_name)}
        taken |= RESERVED_NAMES - {"server"}
        servers: list[Server] = []
        for table_name, table in tables.server_tables.items():
            key = tables.server_key(table_name)
            for server in self._servers_of(key, table_name, table):
                if server.name in taken:
                    raise InputError(f"{key}: the name '{server.name}' is taken; choose another")
                taken.add(server.name)
                servers.append(server)
            _check_site_count(key, len(servers), "servers")
        return tuple(servers)

    def network(self) -> Network | None:
        """None for one server on one access point, with nobody placed anywhere."""
        if not self._tables.has_network:
            return None
        placements: list[Placement] = []
        for name, group in self._tables.devices.items():
            placements += self._placements(name, group)
        needs_positions = any(placement.path_loss for placement in placements)
        access_points = tuple(self._access_point(name, site, needs_positions) for name, site in self._sites.items())
        bssids = [site.bssid for site in access_points]
        for site, bssid in zip(self._sites.values(), bssids, strict=True):
            if bssid is not None and bssids.count(bssid) > 1:
                raise InputError(
                    f"{site.key}.bssid: another access point has it too; give each its own table and BSSID"
                )
        return Network(access_points=access_points, placements=tuple(placements))

    def _add_sites(
        self, key: str, name: str, radio: RadioSection, count: int | None, position: Position | None
    ) -> None:
        with errors_at(f"{key}.position"):
            names = _numbered(name, count or listed_count(position))
            _check_site_count(key, len(self._sites) + len(names), "access points")
            places = [None] * len(names) if position is None else self._plane.places(position, names)
        for site_name, place in zip(names, places, strict=True):
            if site_name in self._sites:
                raise InputError(f"{key}: there is already an access point '{site_name}'; choose another name")
            self._sites[site_name] = _Site(key=key, radio=radio, position=place)
        self._site_groups[name] = names

    def _access_point(self, name: str, site: _Site, needs_position: bool) -> AccessPoint:
        position = site.position
        if position is None and needs_position:
            if len(self._sites) > 1:
                raise InputError(f"{site.key}.position: is missing, and devices take their distances from it; add it")
            if self._plane.in_degrees:
                raise InputError("the access point has no place in degrees; add [access_points.NAME] with a position")
            position = np.zeros(2)
        return AccessPoint(
            name=name,
            band=site.radio.band(),
            link=site.radio.link(None),
            tx_power=site.radio.ap_tx_power,
            handover=site.radio.handover or 0.0,
            position=position,
            bssid=site.radio.bssid if isinstance(site.radio, AccessPointSection) else None,
        )

    def _servers_of(self, key: str, name: str, table: ServerSection) -> list[Server]:
        """A table that names a group of access points has a server at each."""
        home = name if table.position is not None else table.access_point
        names = _numbered(name, table.count)
        homes = [NONE]
        if home in self._indices:
            homes = [self._indices[home]]
        elif home in self._site_groups:
            homes = [self._indices[site] for site in self._site_groups[home]]
            names = _numbered(name, table.count or len(homes))
        elif home is not None:
            raise self._no_such_access_point(key, home)

        backhaul = self._tables.backhaul or BackhaulSection()
        cpu = tuple(cluster.build() for cluster in table.cpu)
        return [
            Server(
                name=server_name,
                cpu=cpu,
                weight=table.weight,
                shares_equally=table.sharing == "equal",
                access_point=homes[number % len(homes)],
                delay=(backhaul.delay or 0.0) if table.delay is None else table.delay,
                rate=table.rate or backhaul.rate or LARGEST,
            )
            for number, server_name in enumerate(names)
        ]

    def _placements(self, group_name: str, group: Group) -> list[Placement]:
        key = f"devices.{group_name}"
        names = group.device_names(group_name)
        with errors_at(f"{key}.position"):
            starts = None if group.position is None else self._plane.places(group.position, names)
        with errors_at(f"{key}.mobility"):
            movements = build_movements(group.mobility, starts, self._plane, self.playback(group_name))

        tied_to = self._tied_to(group_name, group)
        channel = group.channel
        path_loss = channel.path_loss() if isinstance(channel, PathLossChannel) and group.has_place else None
        placements = [Placement(path_loss=path_loss, access_point=tied_to)] * len(names)
        if isinstance(channel, ChannelTrace) and channel.access_point is not None:
            with errors_at(f"{key}.channel"):
                links = channel.models_by_access_point(self.playback(group_name), list(self._sites), only=tied_to)
            placements = [Placement(traces=traces, access_point=tied_to) for traces in links]
        if movements is None:
            return placements
        return [
            replace(placement, movement=movement) for placement, movement in zip(placements, movements, strict=True)
        ]

    def _tied_to(self, group_name: str, group: Group) -> int:
        """A cable goes to one access point, which is the first unless the group names another."""
        if group.access_point is None:
            return 0 if isinstance(group.channel, OwnLink) else NONE
        if group.access_point not in self._indices:
            raise self._no_such_access_point(f"devices.{group_name}", group.access_point)
        return self._indices[group.access_point]

    def _no_such_access_point(self, key: str, name: str) -> InputError:
        return InputError(f"{key}.access_point: there is no access point '{name}'; {suggest(name, self._sites)}")


def _numbered(name: str, count: int | None) -> list[str]:
    return [name] if count is None else [f"{name}-{index}" for index in range(count)]


def _check_site_count(key: str, count: int, what: str) -> None:
    if count > limits.SITES:
        raise InputError(f"{key}: {count:,} {what} are past the limit of {limits.SITES:,}; lower a count")


def counts_from_positions(tables: ScenarioFile) -> dict[str, int]:
    """For the device groups that give no count, and list their places."""
    counts = {}
    for name, group in tables.devices.items():
        if "count" not in group.model_fields_set:
            with errors_at(f"devices.{name}.position"):
                if count := listed_count(group.position):
                    counts[name] = count
    return counts
