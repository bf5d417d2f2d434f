"""The whole system as arrays: the form that policies and the simulator work on."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple

import numpy as np

from edgeloop.model.cpu import ClusterRow, Machine, Step, as_rows
from edgeloop.model.device import Device
from edgeloop.model.network import NEAR_SERVERS, Network, Server, ServerRow
from edgeloop.model.radio import Band, Link, link_rate
from edgeloop.model.records import Records, as_records
from edgeloop.model.types import Floats


class SystemTables(NamedTuple):
    """What kernels know of the system. Nothing in it changes during a run, but for the paths in `own_tables`."""

    slot: float  # τ, s
    bands: Records[Band]  # by device: that of its access point
    links: Records[Link]  # by device: from there to its server
    machines: Records[Machine]  # the devices, and then the servers
    clusters: Records[ClusterRow]  # in the order of the machines
    steps: Records[Step]
    partial_powers: Floats
    servers: Records[ServerRow]

    # What `bands` and `links` are made of, when a device takes another path
    access_point_bands: Records[Band]
    access_point_links: Records[Link]
    handovers: Floats  # s, by access point
    home_links: Records[Link]  # by device


class System:
    """What a policy may know of the devices and the servers. It is `scenario.system`.

    An array has one value for each device, in the order of `scenario.device_names`, unless it says otherwise.

    Attributes:
        slot: τ: the length of a slot, in seconds.
        device_count: N.
        min_share: ε: the least share of the band that the paper's policies give a device.
        weight: w: what a watt at each device counts for.
        server_weight: What a watt at the server counts for; at the first, if there are several.
        cycles_per_bit: L: the scenario's mean for each device. For whole tasks it is all the cycles of the cores
            that a task of the mean size holds at the top clock, over its bits.
        server_cycles_per_bit: The same, for each device's work at the server.
        whole_tasks: Whether each device has whole tasks, and not fluid work.
        device_cores: The number of each device's cores.
        max_frequency: Each device's highest frequency in Hz, as the mean over its cores.
        max_tx_power: Each device's highest transmit power, in watts.
        core_max_frequency: The highest frequency of each of the servers' cores, server by server, in Hz.
        core_server: The index of the server that each of those cores belongs to.
        server_count: The number of servers.
        server_weights: What a watt at each server counts for.
        access_point_count: The number of access points.
        queue_count: The number of servers at which one device has a queue: all of them, or 8 if there are more.
    """

    def __init__(
        self,
        slot: float,
        band: Band,
        devices: Sequence[Device],
        servers: Sequence[Server],
        network: Network | None = None,
    ) -> None:
        """`band` is that of the first access point."""
        owners: list[Device | Server] = [*devices, *servers]
        cpus = [owner.cpu for owner in owners]
        weights = [owner.weight for owner in owners]
        count = len(devices)
        access_points = network.access_points if network else ()
        machines, clusters, steps, partial_powers = as_rows(cpus, weights)

        # For edgeloop's own policies and kernels.
        self.band = band
        self.servers = tuple(servers)
        self.network = network
        self.links = [device.link for device in devices]
        self.wired = np.array([link.wired for link in self.links])
        self.weights = np.array(weights)  # of the devices, and then the servers
        self.device_cluster_count = machines[count].first_cluster
        self.tables = SystemTables(
            slot=slot,
            bands=as_records(Band, [band] * count),
            links=as_records(Link, self.links),
            machines=as_records(Machine, machines),
            clusters=as_records(ClusterRow, clusters),
            steps=as_records(Step, steps),
            partial_powers=np.array(partial_powers, float),
            servers=as_records(ServerRow, _server_rows(servers, first_machine=count)),
            access_point_bands=as_records(Band, [site.band for site in access_points] or [band]),
            access_point_links=as_records(Link, [site.link for site in access_points]),
            handovers=np.array([site.handover for site in access_points], float),
            home_links=as_records(Link, self.links),
        )
        top_clocks = self.tables.clusters["max_frequency"]
        self.fastest_clusters = np.array(
            [row.first_cluster + top_clocks[row.first_cluster : row.end_cluster].argmax() for row in machines]
        )
        self.core_ranges = [(int(row.first_core), int(row.end_core)) for row in self.tables.servers]
        self.first_cores = self.tables.servers["first_core"].copy()

        self.slot = slot
        self.device_count = count
        self.min_share = band.min_share
        self.weight = self.weights[:count]
        self.server_weights = self.weights[count:]
        self.server_weight = servers[0].weight
        self.server_count = len(servers)
        self.access_point_count = max(len(access_points), 1)
        self.queue_count = min(len(servers), NEAR_SERVERS)
        self.cycles_per_bit = np.array([device.cycles_per_bit for device in devices])
        self.server_cycles_per_bit = np.array(
            [device.server_cycles_per_bit or device.cycles_per_bit for device in devices]
        )
        self.whole_tasks = np.array([not device.fluid for device in devices])
        self.device_cores = np.array([machine.cores for machine in machines[:count]], float)
        self.max_frequency = np.array([machine.max_frequency for machine in machines[:count]])
        self.max_tx_power = np.array([link.max_power for link in self.links], float)
        server_clusters = self.tables.clusters[self.device_cluster_count :]
        self.core_max_frequency = server_clusters["max_frequency"].repeat(server_clusters["cores"])
        self.core_server = (server_clusters["machine"] - count).repeat(server_clusters["cores"])

    def own_tables(self) -> SystemTables:
        """With copies of `bands` and `links`, for a caller that moves devices to other paths."""
        return self.tables._replace(bands=copy(self.tables.bands), links=copy(self.tables.links))

    def offload_bits(self, gain: Floats, tx_power: Floats, share: Floats) -> Floats:
        """D_r: the bits that each device could send in one slot, on the band of the first access point.

        Args:
            gain: Γ: each channel's linear power gain.
            tx_power: Each transmit power, in watts.
            share: α: each device's part of the band, from 0 to 1.

        Raises:
            ValueError: An array does not have one value for each device.
        """
        gain = np.asarray(gain, float)  # a neural network's float32 would overflow at a tiny share
        tx_power = np.asarray(tx_power, float)
        share = np.asarray(share, float)
        rates = [
            link_rate(self.band, link, own_gain, own_power, own_share)
            for link, own_gain, own_power, own_share in zip(self.links, gain, tx_power, share, strict=True)
        ]
        return np.array([self.slot * rate for rate in rates])


def _server_rows(servers: Sequence[Server], first_machine: int) -> list[ServerRow]:
    rows: list[ServerRow] = []
    for machine, server in enumerate(servers, first_machine):
        first_core = rows[-1].end_core if rows else 0
        row = ServerRow(
            machine=machine,
            first_core=first_core,
            end_core=first_core + sum(cluster.cores for cluster in server.cpu),
            access_point=server.access_point,
            delay=server.delay,
            rate=server.rate,
        )
        rows.append(row)
    return rows
