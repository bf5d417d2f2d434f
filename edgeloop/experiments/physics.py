"""What a decision does to every device at once: the model's equations, looped and compiled.

In each slot the simulator calls `start_slot`, `do_work` and `draw_power`, in that order.
"""

from typing import NamedTuple

import numpy as np

from edgeloop.model.cpu import cluster_clock, cluster_power
from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, kernel
from edgeloop.model.queues import drain_device, drain_server, used_fraction, work_done
from edgeloop.model.radio import link_power, link_rate
from edgeloop.model.records import Records
from edgeloop.model.slot_state import SlotRecords
from edgeloop.model.streams import BLOCK
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer


class Work:
    """What passes from one step of a device's slot to the next, and is not recorded."""

    whole_tasks: bool  # then `ModelledTasks` spends the offers, and sets the fields after them
    cycles_offered: float  # by its CPU, in this slot
    bits_offered: float  # by its link
    cpu_used: float  # the part of the offer that found work
    radio_used: float
    next_device_backlog: float  # bits
    next_server_backlog: float


class World(NamedTuple):
    """All that the kernels below read and write."""

    system: SystemTables
    decision: DecisionBuffer
    now: SlotRecords  # a field keeps its value from slot to slot, until it is set again
    work: Records[Work]
    gains: Floats  # of the current block of slots, by [offset, device]
    arrivals: Floats  # bits of fluid work, likewise


@kernel
def start_slot(bundled: Bundle[World], slot: int) -> None:
    """Set the state that the policy observes."""
    world = bundled.contents
    world.now.slot[0].slot = slot
    for index, device in enumerate(world.now.devices):
        device.gain = world.gains[slot % BLOCK, index]
        device.device_backlog = world.work[index].next_device_backlog
        device.server_backlog = world.work[index].next_server_backlog


@kernel
def do_work(bundled: Bundle[World], slot: int) -> None:
    """Note the decision, work out what it offers each device, and move the fluid queues on."""
    world = bundled.contents
    system = world.system
    decision = world.decision
    for index, device in enumerate(world.now.devices):
        device.requested_frequency = decision.device_frequency[index]
        device.requested_tx_power = decision.tx_power[index]
        device.requested_share = decision.share[index]
        device.requested_server_bits = decision.server_bits[index]
        device.applied_tx_power = device.requested_tx_power
        device.applied_share = device.requested_share

        # Added up as an agent does it: the queues would amplify even a difference in rounding.
        machine = system.machines[index]
        speed = 0.0
        for row in range(machine.first_cluster, machine.end_cluster):
            speed += system.clusters[row].cores * decision.cluster_frequency[row]
        rate = link_rate(system.band, system.links[index], device.gain, device.applied_tx_power, device.applied_share)
        work = world.work[index]
        work.cycles_offered = speed * system.slot
        work.bits_offered = rate * system.slot
        if work.whole_tasks:
            continue

        local_offer = work_done(speed, system.slot, device.cycles_per_bit)
        device.local, device.offloaded, left = drain_device(device.device_backlog, local_offer, work.bits_offered)
        device.served, unserved = drain_server(device.server_backlog, device.requested_server_bits)
        device.arrived = world.arrivals[slot % BLOCK, index]
        work.next_device_backlog = left + device.arrived
        work.next_server_backlog = unserved + device.offloaded
        work.cpu_used = used_fraction(device.local, local_offer)
        work.radio_used = used_fraction(device.offloaded, work.bits_offered)


@kernel
def draw_power(bundled: Bundle[World]) -> None:
    """Note the clocks that were set, and what each machine drew."""
    _draw_device_power(bundled.contents)
    _draw_server_power(bundled.contents)


@equation
def _draw_device_power(world: World) -> None:
    system = world.system
    for index, device in enumerate(world.now.devices):
        work = world.work[index]
        device.modelled_radio_power = link_power(
            system.band, system.links[index], device.applied_tx_power, device.applied_share, work.radio_used
        )
        device.modelled_cpu_power = 0.0
        device.applied_frequency = 0.0
        machine = system.machines[index]
        for row in range(machine.first_cluster, machine.end_cluster):
            cluster = system.clusters[row]
            frequency = world.decision.cluster_frequency[row]
            device.modelled_cpu_power += cluster_power(cluster, system.steps, frequency, work.cpu_used)
            clock = cluster_clock(cluster, system.steps, frequency)
            device.applied_frequency += clock * (cluster.cores / machine.cores)


@equation
def _draw_server_power(world: World) -> None:
    system = world.system
    core_frequency = world.decision.core_frequency
    cycles_served = 0.0
    for device in world.now.devices:
        cycles_served += device.served * device.cycles_per_bit
    used = used_fraction(cycles_served, np.sum(core_frequency) * system.slot)

    server = system.machines[-1]
    power = 0.0
    first_core = 0
    for cluster in system.clusters[server.first_cluster : server.end_cluster]:
        end_core = first_core + cluster.cores
        frequency = np.sum(core_frequency[first_core:end_core]) / cluster.cores  # they share a clock
        power += cluster_power(cluster, system.steps, frequency, used)
        clock = cluster_clock(cluster, system.steps, frequency)
        for core in range(first_core, end_core):
            world.now.cores[core].requested_core_frequency = core_frequency[core]
            world.now.cores[core].applied_core_frequency = clock
        first_core = end_core
    world.now.server[0].modelled_power = power
