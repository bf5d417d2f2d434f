"""Builds the model of each device from a scenario's tables."""

from collections.abc import Sequence

from msgspec.structs import replace

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.model.arrivals import Arrivals, Periodic
from edgeloop.model.channel import Channel, Constant
from edgeloop.model.cpu import Cluster
from edgeloop.model.device import Device
from edgeloop.model.radio import Link
from edgeloop.model.streams import Stream, random_stream
from edgeloop.model.urgency import NO_URGENCY, Urgency
from edgeloop.scenario.costs import group_costs
from edgeloop.scenario.groups import Group
from edgeloop.scenario.network import NetworkBuilder, errors_at
from edgeloop.scenario.schema import ScenarioFile
from edgeloop.scenario.sites import RadioSection
from edgeloop.scenario.sources import PeriodicArrivals, build_arrivals, build_channel, describe_exceeded_limit
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace, ThroughputTrace
from edgeloop.scenario.traces.playback import Playback
from edgeloop.scenario.workloads import FLUID


def build_devices(tables: ScenarioFile, sites: NetworkBuilder, server_cpu: Sequence[Cluster]) -> tuple[Device, ...]:
    """In the order of the file. Raises InputError, which names the group."""
    devices: list[Device] = []
    for group_name in tables.devices:
        radio = sites.radio_of(group_name)
        with errors_at(f"devices.{group_name}"):
            group_devices = _group_devices(tables, group_name, radio, server_cpu, sites.playback(group_name))
        for device in {id(device.arrivals): device for device in group_devices}.values():
            if problem := describe_exceeded_limit(device.arrivals, tables.run.slot, whole_tasks=not device.fluid):
                raise InputError(f"devices.{group_name}.arrivals: {problem}")
        devices += group_devices
    return tuple(devices)


def _group_devices(
    tables: ScenarioFile, group_name: str, radio: RadioSection, server_cpu: Sequence[Cluster], playback: Playback
) -> list[Device]:
    group = tables.devices[group_name]
    cpu = tuple(cluster.build() for cluster in group.cpu)
    link, channels = _links(group, radio, playback)
    task_mix = {workload: share for workload, share in group.mix().items() if workload != FLUID}
    arrivals_of_each = _arrivals(group, list(task_mix), playback)
    arrivals = next((each for each in arrivals_of_each if each.mean_size > 0), arrivals_of_each[0])
    costs = group_costs(tables, group, cpu, server_cpu, arrivals)
    urgencies = _workload_urgencies(tables) if task_mix else {}
    return [
        Device(
            name=name,
            weight=group.weight,
            cpu=cpu,
            link=link,
            channel=channels[index],
            arrivals=_with_phase(arrivals_of_each[index], group, index, name, tables.run.seed),
            mix=task_mix,
            delay=group.delay,
            urgency=Urgency(deadline=group.deadline, priority=group.priority),
            urgencies=urgencies,
            arrival_slots=_arrival_slots(group, tables.run.slot),
            **costs._asdict(),
        )
        for index, name in enumerate(group.device_names(group_name))
    ]


def _links(group: Group, radio: RadioSection, playback: Playback) -> tuple[Link, Sequence[Channel]]:
    """The group's link, and each device's channel. The network has those that differ between access points."""
    link = radio.link(group)
    if group.hears_each_access_point:
        return link, [Constant(gain=0.0)] * group.count
    if isinstance(group.channel, ThroughputTrace):
        traced = group.channel.links(playback)
        return replace(link, top_rate=traced.top_rate), traced.channels
    if isinstance(group.channel, ChannelTrace):
        return link, group.channel.models(playback)
    return link, [build_channel(group.channel)] * group.count


def _arrivals(group: Group, workloads: list[str], playback: Playback) -> Sequence[Arrivals]:
    """For each device, in phase 0."""
    if not isinstance(group.arrivals, ArrivalTrace):
        return [build_arrivals(group.arrivals)] * group.count
    if group.arrivals_until is not None:
        playback = playback._replace(duration=min(playback.duration, group.arrivals_until + playback.slot))
    return group.arrivals.models(playback, workloads)


def _arrival_slots(group: Group, slot: float) -> int | None:
    if group.arrivals_until is None:
        return None
    return min(max(round(group.arrivals_until / slot), 1), limits.SLOTS)


def _workload_urgencies(tables: ScenarioFile) -> dict[str, Urgency]:
    workloads = (tables.workloads or {}).items()
    stated = {name: Urgency(deadline=workload.deadline, priority=workload.priority) for name, workload in workloads}
    return {name: urgency for name, urgency in stated.items() if urgency != NO_URGENCY}


def _with_phase(arrivals: Arrivals, group: Group, index: int, device_name: str, seed: int) -> Arrivals:
    """The arrivals of the device that has `index` in its group."""
    if not isinstance(group.arrivals, PeriodicArrivals) or group.arrivals.phase is None:
        return arrivals
    assert isinstance(arrivals, Periodic)
    phase = group.arrivals.phase
    if phase == "spread":
        phase = arrivals.period * index / group.count
    elif phase == "random":
        phase = arrivals.period * random_stream(seed, device_name, Stream.PHASE).random()
    return replace(arrivals, phase=phase)
