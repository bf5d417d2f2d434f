"""The whole system as arrays: the form that policies and the simulator work on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edgeloop.model.cpu import Cluster, ClusterRow, Machine, Step, as_rows
from edgeloop.model.device import Device
from edgeloop.model.radio import Band, Link, link_rate
from edgeloop.model.records import Records, as_records
from edgeloop.model.types import Floats


class SystemTables(NamedTuple):
    """What kernels know of the system. Nothing in it changes during a run."""

    slot: float  # τ, s
    band: Band
    links: Records[Link]  # by device
    machines: Records[Machine]  # the devices, and then the server
    clusters: Records[ClusterRow]  # in the order of the machines
    steps: Records[Step]
    partial_powers: Floats


class System:
    """What a policy may know of the devices and the server. It is `scenario.system`.

    An array has one value for each device, in the order of `scenario.device_names`, unless it says otherwise.

    Attributes:
        slot: τ: the length of a slot, in seconds.
        device_count: N.
        min_share: ε: the least share of the band that the paper's policies give a device.
        weight: w: what a watt at each device counts for.
        server_weight: What a watt at the server counts for.
        cycles_per_bit: L: the scenario's mean for each device. For whole tasks it is all the cycles of the cores
            that a task of the mean size holds at the top clock, over its bits.
        server_cycles_per_bit: The same, for each device's work at the server.
        whole_tasks: Whether each device has whole tasks, and not fluid work.
        device_cores: The number of each device's cores.
        max_frequency: Each device's highest frequency in Hz, as the mean over its cores.
        max_tx_power: Each device's highest transmit power, in watts.
        core_max_frequency: The highest frequency of each of the server's cores, in Hz.
    """

    def __init__(
        self,
        slot: float,
        band: Band,
        devices: Sequence[Device],
        server: Sequence[Cluster],
        server_weight: float,
    ) -> None:
        cpus = [*(device.cpu for device in devices), server]
        weights = [*(device.weight for device in devices), server_weight]
        machines, clusters, steps, partial_powers = as_rows(cpus, weights)

        # For edgeloop's own policies and kernels.
        self.band = band
        self.links = [device.link for device in devices]
        self.wired = np.array([link.wired for link in self.links])
        self.weights = np.array(weights)  # of the devices, and then the server
        self.device_cluster_count = machines[-1].first_cluster
        self.tables = SystemTables(
            slot=slot,
            band=as_records(Band, [band])[0],
            links=as_records(Link, self.links),
            machines=as_records(Machine, machines),
            clusters=as_records(ClusterRow, clusters),
            steps=as_records(Step, steps),
            partial_powers=np.array(partial_powers, float),
        )

        self.slot = slot
        self.device_count = len(devices)
        self.min_share = band.min_share
        self.weight = self.weights[:-1]
        self.server_weight = server_weight
        self.cycles_per_bit = np.array([device.cycles_per_bit for device in devices])
        self.server_cycles_per_bit = np.array(
            [device.server_cycles_per_bit or device.cycles_per_bit for device in devices]
        )
        self.whole_tasks = np.array([not device.fluid for device in devices])
        self.device_cores = np.array([machine.cores for machine in machines[:-1]], float)
        self.max_frequency = np.array([machine.max_frequency for machine in machines[:-1]])
        self.max_tx_power = np.array([link.max_power for link in self.links], float)
        self.core_max_frequency = np.array([cluster.max_frequency for cluster in server for _ in range(cluster.cores)])

    def offload_bits(self, gain: Floats, tx_power: Floats, share: Floats) -> Floats:
        """D_r: the bits that each device could send in one slot.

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
