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
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.streams import BLOCK
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer

NEXT_FIELDS = ("device_backlog", "server_backlog", "cycles_per_bit", "server_cycles_per_bit")


class Work:
    """What passes from one step of a device's slot to the next, and is not recorded."""

    whole_tasks: bool
    rate: float  # bit/s, that its link offers


class ServerWork:
    """Likewise for the server. Its table has one row."""

    fluid_used: float  # the part of its cycles that fluid work has taken


class World(NamedTuple):
    """All that the kernels below read and write."""

    system: SystemTables
    decision: DecisionBuffer
    now: SlotRecords  # a field keeps its value from slot to slot, until it is set again
    next: Records[DeviceFields]  # the NEXT_FIELDS, as the next slot will start with them
    work: Records[Work]
    server_work: Records[ServerWork]
    frequencies: Floats  # Hz, of each cluster of the devices and then of the server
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
    fluid_cycles = 0.0
    for index, device in enumerate(world.now.devices):
        _set_device(world, index)
        if not world.work[index].whole_tasks:
            _move_fluid(world, index, slot)
            fluid_cycles += device.served * device.cycles_per_bit
    _set_server(world, fluid_cycles)


@equation
def _set_device(world: World, index: int) -> None:
    system = world.system
    decision = world.decision
    device = world.now.devices[index]
    device.requested_frequency = decision.device_frequency[index]
    device.requested_tx_power = decision.tx_power[index]
    device.requested_share = decision.share[index]
    device.requested_server_bits = decision.server_bits[index]

    machine = system.machines[index]
    choose_clocks(machine, system.clusters, system.steps, world.frequencies, world.clocks)
    device.applied_frequency = mean_clock(machine, system.clusters, world.clocks)
    device.applied_tx_power = device.requested_tx_power
    device.applied_share = device.requested_share
    link = system.links[index]
    world.work[index].rate = link_rate(system.band, link, device.gain, device.applied_tx_power, device.applied_share)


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
        system.band, system.links[index], device.applied_tx_power, device.applied_share, radio_used
    )

    device.served, unserved = drain_server(device.server_backlog, device.requested_server_bits)
    device.arrived = world.arrivals[slot % BLOCK, index]
    world.next[index].device_backlog = left + device.arrived
    world.next[index].server_backlog = unserved + device.offloaded


@equation
def _set_server(world: World, fluid_cycles: float) -> None:
    """If there are whole tasks, the engine's figure later replaces this power."""
    system = world.system
    server = system.machines[-1]
    core_frequency = world.decision.core_frequency
    share_clocks(server, system.clusters, core_frequency, world.frequencies)
    choose_clocks(server, system.clusters, system.steps, world.frequencies, world.clocks)
    used = used_fraction(fluid_cycles, np.sum(core_frequency) * system.slot)
    world.server_work[0].fluid_used = used
    world.now.server[0].modelled_power = fluid_power(server, system.clusters, system.steps, world.frequencies, used)

    core = 0
    for cluster in range(server.first_cluster, server.end_cluster):
        for _ in range(system.clusters[cluster].cores):
            world.now.cores[core].requested_core_frequency = core_frequency[core]
            world.now.cores[core].applied_core_frequency = world.clocks[cluster]
            core += 1
