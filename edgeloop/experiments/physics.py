"""What a decision does to every device at once: the model's equations, looped and compiled.

In each slot the simulator calls `start_slot` and then `do_work`. `task_physics` then moves any whole tasks on.
"""

from typing import NamedTuple

import numpy as np

from edgeloop.model.cpu_slot import choose_clocks, fluid_power, mean_clock, offered_speed, share_clocks
from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.queues import drain_server, spend_on_fluid, used_fraction
from edgeloop.model.radio import link_power, link_rate
from edgeloop.model.records import Records
from edgeloop.model.routing import Routing
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.streams import BLOCK
from edgeloop.model.system import SystemTables
from edgeloop.model.types import NONE, Floats
from edgeloop.policies.buffers import DecisionBuffer

NEXT_FIELDS = ("device_backlog", "server_backlog", "cycles_per_bit", "server_cycles_per_bit")


class Work:
    """What passes from one step of a device's slot to the next, and is not recorded."""

    whole_tasks: bool
    rate: float  # bit/s, that its link offers


class ServerWork:
    """Likewise for a server."""

    fluid_cycles: float
    fluid_used: float  # the part of its cycles that fluid work has taken


class World(NamedTuple):
    """All that the kernels below read and write."""

    system: SystemTables
    decision: DecisionBuffer
    now: SlotRecords  # a field keeps its value from slot to slot, until it is set again
    next: Records[DeviceFields]  # the NEXT_FIELDS, as the next slot will start with them
    work: Records[Work]
    server_work: Records[ServerWork]
    routing: Routing
    frequencies: Floats  # Hz, of each cluster of the devices and then of the servers
    clocks: Floats  # likewise
    gains: Floats  # of the current block of slots, by [offset, device]
    arrivals: Floats  # bits of fluid work, likewise


@kernel
def start_slot(bundled: Bundle[World], slot: int) -> None:
    """Set the state that the policy observes."""
    world = borrow(bundled.contents)
    world.now.slot[0].slot = slot
    for index, device in enumerate(world.now.devices):
        device.gain = world.gains[slot % BLOCK, index]
        device.device_backlog = world.next[index].device_backlog
        device.server_backlog = world.next[index].server_backlog
        device.cycles_per_bit = world.next[index].cycles_per_bit
        device.server_cycles_per_bit = world.next[index].server_cycles_per_bit


@kernel
def do_work(bundled: Bundle[World], slot: int) -> None:
    """Note the decision, set the clocks and the links, and move the fluid queues on."""
    world = borrow(bundled.contents)
    for cluster, frequency in enumerate(world.decision.cluster_frequency):
        world.frequencies[cluster] = frequency
    for work in world.server_work:
        work.fluid_cycles = 0.0
    for fields in world.now.servers:
        fields.served = 0.0
    for index in range(len(world.now.devices)):
        _set_device(world, index)
        if not world.work[index].whole_tasks:
            _move_fluid(world, index, slot)
            _serve_fluid(world, index)
    for server in range(len(world.server_work)):
        _set_server(world, server)


@equation
def _set_device(world: World, index: int) -> None:
    system = world.system
    decision = world.decision
    device = world.now.devices[index]
    device.requested_frequency = decision.device_frequency[index]
    device.requested_tx_power = decision.tx_power[index]
    device.requested_share = decision.share[index]
    device.requested_server_bits = 0.0
    for queue in range(world.routing.queue_server.shape[1]):
        device.requested_server_bits += granted_bits(world, index, queue)

    machine = system.machines[index]
    choose_clocks(machine, system.clusters, system.steps, world.frequencies, world.clocks)
    device.applied_frequency = mean_clock(machine, system.clusters, world.clocks)
    device.applied_tx_power = device.requested_tx_power
    device.applied_share = device.requested_share
    band = system.bands[index]
    link = system.links[index]
    world.work[index].rate = link_rate(band, link, device.gain, device.applied_tx_power, device.applied_share)


@equation
def granted_bits(world: World, index: int, queue: int) -> float:
    """What the decision lets a server run of one of the device's queues."""
    return float(world.decision.server_bits[index * world.routing.queue_server.shape[1] + queue])


@equation
def _move_fluid(world: World, index: int, slot: int) -> None:
    system = world.system
    machine = system.machines[index]
    device = world.now.devices[index]
    device.local = 0.0
    device.offloaded = 0.0
    speed = offered_speed(machine, system.clusters, world.frequencies, world.clocks)
    left, cpu_used, radio_used = spend_on_fluid(device, speed, world.work[index].rate, system.slot)
    device.modelled_cpu_power = fluid_power(machine, system.clusters, system.steps, world.frequencies, cpu_used)
    device.modelled_radio_power = link_power(
        system.bands[index], system.links[index], device.applied_tx_power, device.applied_share, radio_used
    )

    device.arrived = world.arrivals[slot % BLOCK, index]
    world.next[index].device_backlog = left + device.arrived


@equation
def _serve_fluid(world: World, index: int) -> None:
    """Each server runs its part of the device's work. What was sent in this slot then joins one of the queues."""
    routing = world.routing
    device = world.now.devices[index]
    device.served = 0.0
    world.next[index].server_backlog = 0.0
    for queue in range(routing.queue_server.shape[1]):
        server = routing.queue_server[index, queue]
        if server == NONE:
            continue
        served, backlog = drain_server(routing.queue_backlog[index, queue], granted_bits(world, index, queue))
        if server == routing.server[index]:
            backlog += device.offloaded
        routing.queue_backlog[index, queue] = backlog
        count_served(world, index, server, served)
        world.next[index].server_backlog += backlog
        world.server_work[server].fluid_cycles += served * device.cycles_per_bit


@equation
def _set_server(world: World, server: int) -> None:
    """If there are whole tasks, the engine's figure later replaces this power."""
    system = world.system
    row = system.servers[server]
    machine = system.machines[row.machine]
    work = world.server_work[server]
    core_frequency = world.decision.core_frequency[row.first_core : row.end_core]
    share_clocks(machine, system.clusters, core_frequency, world.frequencies)
    choose_clocks(machine, system.clusters, system.steps, world.frequencies, world.clocks)
    work.fluid_used = used_fraction(work.fluid_cycles, np.sum(core_frequency) * system.slot)
    set_power(world, server, fluid_power(machine, system.clusters, system.steps, world.frequencies, work.fluid_used))

    core = row.first_core
    for cluster in range(machine.first_cluster, machine.end_cluster):
        for _ in range(system.clusters[cluster].cores):
            world.now.cores[core].requested_core_frequency = world.decision.core_frequency[core]
            world.now.cores[core].applied_core_frequency = world.clocks[cluster]
            core += 1


@equation
def count_served(world: World, index: int, server: int, bits: float) -> None:
    world.now.devices[index].served += bits
    if len(world.now.servers) > 0:
        world.now.servers[server].served += bits


@equation
def set_power(world: World, server: int, power: float) -> None:
    """Without a network, the record has no rows for single servers."""
    if len(world.now.servers) > 0:
        world.now.servers[server].modelled_power = power
    else:
        world.now.server[0].modelled_power = power
