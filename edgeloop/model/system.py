"""The whole system as arrays: the form that policies and the simulator work on."""

from collections.abc import Sequence

import numpy as np
from msgspec.structs import astuple

from edgeloop.model.cpu import CORES, MAX_FREQUENCY, OWNER, Cluster, as_rows
from edgeloop.model.device import Device
from edgeloop.model.radio import MAX_POWER, WIRED, Band, link_rate
from edgeloop.model.types import Floats


class System:
    """Public, for users' policies: the attributes up to `core_max_frequency`, and `offload_bits`."""

    def __init__(
        self,
        slot: float,
        band: Band,
        devices: Sequence[Device],
        server: Sequence[Cluster],
        server_weight: float,
    ) -> None:
        clusters, steps = as_rows([*(device.cpu for device in devices), server])
        count = len(devices)

        # Rows for the equations. The server's clusters come last, and it is owner number `count`.
        self.band = np.array(astuple(band), dtype=float)
        self.links = np.array([astuple(device.link) for device in devices], dtype=float)
        self.clusters = np.array(clusters, dtype=float)
        self.steps = np.array(steps, dtype=float).reshape(-1, 3)
        self.weights = np.array([*(device.weight for device in devices), server_weight])
        self.owner = self.clusters[:, OWNER].astype(np.int64)
        self.cores = np.bincount(self.owner, self.clusters[:, CORES]).astype(float)  # of each owner
        self.device_clusters = len(clusters) - len(server)
        self.wired = self.links[:, WIRED] > 0
        self.unscaled = np.ones(count)
        capacity = np.bincount(self.owner, self.clusters[:, CORES] * self.clusters[:, MAX_FREQUENCY])

        self.slot = slot  # τ, s
        self.device_count = count  # N
        self.min_share = band.min_share
        self.weight = self.weights[:-1]
        self.server_weight = server_weight
        self.cycles_per_bit = np.array([device.cycles_per_bit for device in devices])
        self.device_cores = self.cores[:-1]
        self.max_frequency = (capacity / self.cores)[:-1]  # Hz, the mean over a device's cores
        self.max_tx_power = self.links[:, MAX_POWER].copy()
        self.core_max_frequency = np.repeat([c.max_frequency for c in server], [c.cores for c in server])

    def offload_bits(self, gain: Floats, tx_power: Floats, share: Floats) -> Floats:
        """D_r: the bits that each device could send in one slot."""
        settings = zip(self.links, gain, tx_power, share, strict=True)
        return np.array([self.slot * link_rate(self.band, *setting) for setting in settings])
