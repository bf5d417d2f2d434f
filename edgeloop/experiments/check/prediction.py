"""Simulates the check's experiment, with the CPUs that the agents announced and the gains that they measured."""

import dataclasses

import msgspec
import numpy as np

from edgeloop.experiments.recorded_network import has_real_radio
from edgeloop.experiments.simulator import simulate
from edgeloop.model.channel import GainTrace
from edgeloop.model.cpu import Cluster, ClusterLimits, fit_to_hardware
from edgeloop.model.network import Placement
from edgeloop.model.types import Floats
from edgeloop.results.run import Run
from edgeloop.scenario.loader import Scenario


def predict(scenario: Scenario, run: Run) -> Run:
    """`run` is a real-time run of `scenario`, with at least one slot."""
    devices = [
        msgspec.structs.replace(device, cpu=_announced_cpu(run, device.name, device.cpu)) for device in scenario.devices
    ]
    servers = [
        dataclasses.replace(server, cpu=_announced_cpu(run, server.name, server.cpu)) for server in scenario.servers
    ]
    network = scenario.network
    placements = list(network.placements) if network else []
    for index, device in enumerate(devices):
        is_absent = device.name not in run.manifest.machines
        if network is None or is_absent or has_real_radio(run, index):  # otherwise the seed gives the same gains
            gains = np.zeros(len(run.rows)) if is_absent else np.nan_to_num(run.rows["gain"][:, index])
            channel = GainTrace.of(times=run.rows["slot"] * scenario.slot, values=gains)
            devices[index] = msgspec.structs.replace(device, channel=channel)
            if network is not None:
                placements[index] = Placement(access_point=most_common(run.rows["access_point"][:, index]))
    if network is not None:
        network = dataclasses.replace(network, placements=tuple(placements))
    return simulate(dataclasses.replace(scenario, devices=tuple(devices), servers=tuple(servers), network=network))


def most_common(indices: Floats) -> int:
    """Of some rows of a column of servers or access points. Without a network, the only one is 0."""
    return int(np.bincount(indices[~np.isnan(indices)].astype(np.int64), minlength=1).argmax())


def _announced_cpu(run: Run, name: str, stated: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """As the controller fitted it. A simulated CPU announces no clusters."""
    announced = run.manifest.machines.get(name, {}).get("clusters", [])
    found = [ClusterLimits(cores=cluster["cores"], clocks=tuple(cluster["clocks_hz"])) for cluster in announced]
    return fit_to_hardware(stated, found) or stated
