"""The whole per-slot problem P_PTS in one kernel, since a call from Python costs more than most of its parts."""

from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.queues import drain_device, drain_server, work_done
from edgeloop.model.radio import Band, Link, link_rate
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer, require_sound
from edgeloop.policies.solver.airtime import airtime_shares, best_airtime_power
from edgeloop.policies.solver.fdma import best_fdma_power, fdma_shares
from edgeloop.policies.solver.frequency import best_frequency
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.solver.transmission import Sender


class Variant(NamedTuple):
    """The parts of the algorithm that are switched on. The defaults are the paper's Algorithm 1."""

    run_locally: bool = True
    offload: bool = True
    solve_shares: bool = True  # without it, each sender keeps the share that it has
    delay_improved: bool = False


class SlotProblem(NamedTuple):
    """All that `solve_slot` reads and writes."""

    variant: Variant
    system: SystemTables
    cost: Floats  # Vw, for each device and then for each server
    observed: Records[DeviceFields]
    virtual_backlog: Floats  # the T that is solved for; the delay-improved variant carries it from slot to slot
    senders: Records[Sender]
    decision: DecisionBuffer


@kernel
def solve_slot(bundled: Bundle[SlotProblem]) -> None:
    """Fill in the problem's `decision`, and move its `virtual_backlog` on to the next slot."""
    problem = borrow(bundled.contents)
    first_served = _update_virtual_backlogs(problem)
    set_device_clocks(problem)
    server_offer = _schedule_server(problem, first_served)
    _set_shares(problem)
    _, problem.virtual_backlog[first_served] = drain_server(problem.virtual_backlog[first_served], server_offer)
    for index, device in enumerate(problem.observed):
        problem.virtual_backlog[index] += set_power(problem, index, device.rate_scale)


@equation
def _update_virtual_backlogs(problem: SlotProblem) -> int:
    """Returns the device whose queue a server cycle is worth most to: the one with the largest T/L."""
    virtual_backlog = problem.virtual_backlog
    best = 0
    best_worth = 0.0
    for index, device in enumerate(problem.observed):
        require_sound(device)
        if problem.variant.delay_improved:
            # In the paper the real queue never passes the virtual one. Whole tasks and lost messages can make it.
            virtual_backlog[index] = max(virtual_backlog[index], device.server_backlog)
        else:
            virtual_backlog[index] = device.server_backlog
        worth = virtual_backlog[index] / device.server_cycles_per_bit
        if index == 0 or worth > best_worth:
            best = index
            best_worth = worth
    return best


@equation
def set_device_clocks(problem: SlotProblem) -> None:
    """SP1. A cycle is worth the same to every core of one device."""
    if not problem.variant.run_locally:
        return
    system = problem.system
    decision = problem.decision
    for index, device in enumerate(problem.observed):
        machine = system.machines[index]
        worth = device.device_backlog * system.slot / device.cycles_per_bit
        mean_frequency = 0.0
        for row in range(machine.first_cluster, machine.end_cluster):
            cluster = system.clusters[row]
            frequency = best_frequency(cluster, system.steps, worth, problem.cost[index])
            decision.cluster_frequency[row] = frequency
            mean_frequency += frequency * (cluster.cores / machine.cores)
        decision.device_frequency[index] = mean_frequency


@equation
def set_server_clocks(problem: SlotProblem, server: int, worth: float) -> float:
    """For the most that a hertz is `worth` to any of its queues. Returns its cycles per second, over all cores."""
    if not problem.variant.offload:
        return 0.0
    system = problem.system
    row = system.servers[server]
    machine = system.machines[row.machine]
    speed = 0.0
    first_core = row.first_core
    for cluster in system.clusters[machine.first_cluster : machine.end_cluster]:
        frequency = best_frequency(cluster, system.steps, worth, problem.cost[row.machine])
        problem.decision.core_frequency[first_core : first_core + cluster.cores] = frequency
        first_core += cluster.cores
        speed += frequency * cluster.cores
    return speed


@equation
def _schedule_server(problem: SlotProblem, first_served: int) -> float:
    """SP3: the server's clocks, and whose bits it runs. Returns the bits of `first_served` that it could run."""
    system = problem.system
    decision = problem.decision
    observed = problem.observed
    cycles_per_bit = observed[first_served].server_cycles_per_bit
    speed = set_server_clocks(problem, 0, problem.virtual_backlog[first_served] * system.slot / cycles_per_bit)
    offer = work_done(speed, system.slot, cycles_per_bit)
    if problem.variant.delay_improved:
        share_out_cycles(
            cycles=speed * system.slot,
            priority=problem.virtual_backlog,
            backlog=observed["server_backlog"],
            cycles_per_bit=observed["server_cycles_per_bit"],
            served=decision.server_bits,
        )
    else:
        decision.server_bits[:] = 0.0
        decision.server_bits[first_served] = offer
    return offer


@equation
def _set_shares(problem: SlotProblem) -> None:
    """SP2, first part: each device's share of the band."""
    system = problem.system
    band = system.access_point_bands[0]
    for index, device in enumerate(problem.observed):
        sender = problem.senders[index]
        sender.cost = problem.cost[index]
        sender.gain = device.gain
        if problem.variant.offload:
            sender.worth = (device.device_backlog - problem.virtual_backlog[index]) * system.slot * device.rate_scale
        if band.airtime:
            sender.emptying_rate = emptying_rate(problem, index, device.rate_scale)
    if problem.variant.solve_shares:
        optimal_shares(band, system.links, problem.senders)


@equation
def _local_offer(problem: SlotProblem, index: int) -> float:
    """The bits that the device's own CPU has been set to run."""
    speed = problem.decision.device_frequency[index] * problem.system.machines[index].cores
    return work_done(speed, problem.system.slot, problem.observed[index].cycles_per_bit)


@equation
def emptying_rate(problem: SlotProblem, index: int, rate_scale: float) -> float:
    """As in `Sender`."""
    left = max(problem.observed[index].device_backlog - _local_offer(problem, index), 0.0)
    return left / (problem.system.slot * rate_scale)


@equation
def set_power(problem: SlotProblem, index: int, rate_scale: float) -> float:
    """SP2, second part: one device's transmit power. Returns the bits that it will send."""
    system = problem.system
    decision = problem.decision
    sender = problem.senders[index]
    band = system.bands[index]
    link = system.links[index]
    decision.share[index] = sender.share
    decision.tx_power[index] = 0.0
    if link.is_traced:  # it has no power to turn down, so even a fixed share is given up where sending does not pay
        _, slope = best_airtime_power(band, link, sender)
        decision.share[index] = sender.share if slope > 0 else 0.0
    if decision.share[index] <= 0 or sender.worth <= 0:
        return 0.0
    power = optimal_power(band, link, sender)
    decision.tx_power[index] = power
    if power <= 0 and not link.wired:
        return 0.0
    radio_offer = link_rate(band, link, sender.gain, power, sender.share) * rate_scale * system.slot
    _, offloaded, _ = drain_device(problem.observed[index].device_backlog, _local_offer(problem, index), radio_offer)
    return offloaded


@equation
def optimal_shares(band: Band, links: Records[Link], senders: Records[Sender]) -> None:
    """Set each sender's `share`, under the band's kind of access."""
    if band.airtime:
        airtime_shares(band, links, senders)
    else:
        fdma_shares(band, links, senders)


@equation
def optimal_power(band: Band, link: Link, sender: Sender) -> float:
    """The best transmit power for the sender's share, under the band's kind of access."""
    if band.airtime:
        power, _ = best_airtime_power(band, link, sender)
        return power
    return best_fdma_power(band, link, sender)
