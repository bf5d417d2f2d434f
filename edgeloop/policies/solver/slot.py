"""The whole per-slot problem P_PTS in one kernel, since a call from Python costs more than most of its parts."""

import math

import numpy as np

from edgeloop.model.cpu import CORES, OWNER
from edgeloop.model.kernel import kernel
from edgeloop.model.queues import drain_device, drain_server, work_done
from edgeloop.model.radio import AIRTIME, MAX_POWER, WIRED, link_rate
from edgeloop.model.types import Floats
from edgeloop.policies.solver.airtime import airtime_shares, best_airtime_power
from edgeloop.policies.solver.fdma import best_power, fdma_shares
from edgeloop.policies.solver.frequency import best_frequency
from edgeloop.policies.solver.scheduling import share_out_cycles

# Bits of `mode`: the parts that are switched on.
LOCAL = 1
OFFLOAD = 2
SOLVE_SHARES = 4
IMPROVED = 8


@kernel
def solve_slot(
    mode: int,
    slot: float,
    band: Floats,
    links: Floats,
    clusters: Floats,
    steps: Floats,
    cores: Floats,
    cost: Floats,
    backlog: Floats,
    server_backlog: Floats,
    gain: Floats,
    cycles_per_bit: Floats,
    rate_scale: Floats,
    virtual_backlog: Floats,
    share: Floats,
) -> Floats:
    """Returns f, p_tx, α and D_s for each device, then f_C for each core, then f for each device's clusters.

    `cost` is Vw for each device and for the server. `share` is used as it stands unless SOLVE_SHARES is on.
    `virtual_backlog` is the T that the problem is solved for; under IMPROVED it is carried on to the next slot.
    """
    count = len(backlog)
    core_count = int(cores[-1])
    out = np.zeros(4 * count + core_count + len(clusters))
    frequency = out[:count]
    power = out[count : 2 * count]
    served = out[3 * count : 4 * count]

    longest = 0
    for device in range(count):
        if not (0 <= backlog[device] + server_backlog[device] + gain[device] < math.inf) or (
            min(backlog[device], server_backlog[device], gain[device]) < 0
        ):
            raise ValueError("backlogs and gains must be finite, and not negative")
        # In the paper the real queue never passes the virtual one. Whole tasks and lost messages can make it.
        virtual = max(virtual_backlog[device], server_backlog[device]) if mode & IMPROVED else server_backlog[device]
        virtual_backlog[device] = virtual
        if virtual / cycles_per_bit[device] > virtual_backlog[longest] / cycles_per_bit[longest]:
            longest = device

    # SP1 and SP3: a cycle is worth the same to every core of one machine.
    server_frequency = 0.0
    core = 4 * count
    for index in range(len(clusters)):
        owner = int(clusters[index, OWNER])
        cluster_cores = clusters[index, CORES]
        if owner < count and mode & LOCAL:
            worth = backlog[owner] * slot / cycles_per_bit[owner]
            out[4 * count + core_count + index] = best = best_frequency(clusters[index], steps, worth, cost[owner])
            frequency[owner] += best * (cluster_cores / cores[owner])
        elif owner == count and mode & OFFLOAD:
            worth = virtual_backlog[longest] * slot / cycles_per_bit[longest]
            best = best_frequency(clusters[index], steps, worth, cost[owner])
            out[core : core + int(cluster_cores)] = best
            core += int(cluster_cores)
            server_frequency += best * cluster_cores
    longest_offer = work_done(server_frequency, slot, cycles_per_bit[longest])
    if mode & IMPROVED:
        share_out_cycles(server_frequency * slot, virtual_backlog, server_backlog, cycles_per_bit, served)
    else:
        served[longest] = longest_offer

    # SP2
    worths = np.zeros(count)
    local = np.empty(count)
    ready = np.empty(count)
    for device in range(count):
        local[device] = work_done(frequency[device] * cores[device], slot, cycles_per_bit[device])
        ready[device] = max(backlog[device] - local[device], 0.0) / (slot * rate_scale[device])
        if mode & OFFLOAD:
            worths[device] = (backlog[device] - virtual_backlog[device]) * slot * rate_scale[device]
    if mode & SOLVE_SHARES and band[AIRTIME]:
        airtime_shares(band, links, worths, cost, gain, ready, share)
    elif mode & SOLVE_SHARES:
        fdma_shares(band, links, worths, cost, gain, share)

    virtual_backlog[longest] = drain_server(virtual_backlog[longest], longest_offer)[1]
    for device in range(count):
        out[2 * count + device] = share[device]
        if share[device] <= 0 or worths[device] <= 0:
            continue
        if band[AIRTIME]:
            power[device] = best_airtime_power(band, links[device], worths[device], cost[device], gain[device])[0]
        else:
            uncapped = best_power(band, worths[device], cost[device], gain[device], share[device])
            power[device] = min(uncapped, links[device, MAX_POWER])
        if power[device] > 0 or links[device, WIRED]:
            rate = link_rate(band, links[device], gain[device], power[device], share[device])
            virtual_backlog[device] += drain_device(backlog[device], local[device], rate * rate_scale[device] * slot)[1]
    return out
