"""What a decision does to every device at once: the model's equations, looped and compiled."""

import numpy as np

from edgeloop.model.cpu import CORES, OWNER, cluster_clock, cluster_power
from edgeloop.model.kernel import kernel
from edgeloop.model.queues import drain_device, drain_server, used_fraction, work_done
from edgeloop.model.radio import link_power, link_rate
from edgeloop.model.types import Floats
from edgeloop.results import columns as col

# The rows of `state`.
(
    DEVICE_BACKLOG,
    SERVER_BACKLOG,
    CYCLES_PER_BIT,
    WHOLE_TASKS,
    LOCAL_CYCLES,
    RADIO_BITS,
    CPU_USED,
    RADIO_USED,
) = range(8)
STATE_ROWS = 8


@kernel
def spend(
    slot: float,
    band: Floats,
    links: Floats,
    clusters: Floats,
    state: Floats,
    gain: Floats,
    arrivals: Floats,
    frequency: Floats,
    power: Floats,
    share: Floats,
    server_bits: Floats,
    cluster_frequency: Floats,
    row: Floats,
) -> None:
    """Note the decision in `row`, turn it into credit, and move the fluid queues on."""
    # Added up as an agent does it: the queues would amplify even a difference in rounding.
    speeds = np.zeros(len(gain))
    for index in range(len(cluster_frequency)):
        speeds[int(clusters[index, OWNER])] += clusters[index, CORES] * cluster_frequency[index]
    for device, speed in enumerate(speeds):
        row[col.GAIN, device] = gain[device]
        row[col.DEVICE_BACKLOG, device] = state[DEVICE_BACKLOG, device]
        row[col.SERVER_BACKLOG, device] = state[SERVER_BACKLOG, device]
        row[col.FREQUENCY, device] = frequency[device]
        row[col.TX_POWER, device] = row[col.APPLIED_TX_POWER, device] = power[device]
        row[col.SHARE, device] = row[col.APPLIED_SHARE, device] = share[device]
        row[col.SERVER_BITS, device] = server_bits[device]

        radio_offer = link_rate(band, links[device], gain[device], power[device], share[device]) * slot
        state[LOCAL_CYCLES, device] = speed * slot
        state[RADIO_BITS, device] = radio_offer
        if state[WHOLE_TASKS, device]:
            continue
        local_offer = work_done(speed, slot, state[CYCLES_PER_BIT, device])
        local, offloaded, left = drain_device(state[DEVICE_BACKLOG, device], local_offer, radio_offer)
        served, unserved = drain_server(state[SERVER_BACKLOG, device], server_bits[device])
        state[DEVICE_BACKLOG, device] = left + arrivals[device]
        state[SERVER_BACKLOG, device] = unserved + offloaded
        state[CPU_USED, device] = used_fraction(local, local_offer)
        state[RADIO_USED, device] = used_fraction(offloaded, radio_offer)
        row[col.ARRIVED, device] = arrivals[device]
        row[col.LOCAL, device] = local
        row[col.OFFLOADED, device] = offloaded
        row[col.SERVED, device] = served


@kernel
def draw_power(
    slot: float,
    band: Floats,
    links: Floats,
    clusters: Floats,
    steps: Floats,
    cores: Floats,
    state: Floats,
    cluster_frequency: Floats,
    core_frequency: Floats,
    row: Floats,
    core_row: Floats,
) -> float:
    """Note in the rows the clocks that were set and what the devices drew. Returns what the server drew."""
    served_cycles = 0.0
    for device in range(len(links)):
        power = row[col.TX_POWER, device]
        share = row[col.SHARE, device]
        row[col.RADIO_POWER, device] = link_power(band, links[device], power, share, state[RADIO_USED, device])
        row[col.CPU_POWER, device] = 0.0
        row[col.APPLIED_FREQUENCY, device] = 0.0
        served_cycles += row[col.SERVED, device] * state[CYCLES_PER_BIT, device]
    for index in range(len(cluster_frequency)):
        cluster = clusters[index]
        frequency = cluster_frequency[index]
        device = int(cluster[OWNER])
        row[col.CPU_POWER, device] += cluster_power(cluster, steps, frequency, state[CPU_USED, device])
        row[col.APPLIED_FREQUENCY, device] += cluster_clock(cluster, steps, frequency) * (
            cluster[CORES] / cores[device]
        )

    used = used_fraction(served_cycles, np.sum(core_frequency) * slot)
    server_power = 0.0
    first = 0
    for index in range(len(cluster_frequency), len(clusters)):
        end = first + int(clusters[index, CORES])
        frequency = np.sum(core_frequency[first:end]) / (end - first)  # they share a clock
        server_power += cluster_power(clusters[index], steps, frequency, used)
        for core in range(first, end):
            core_row[col.CORE_FREQUENCY, core] = core_frequency[core]
            core_row[col.APPLIED_CORE_FREQUENCY, core] = cluster_clock(clusters[index], steps, frequency)
        first = end
    return server_power
