"""The per-slot problem with several access points and servers, as docs/networks.md states it."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.queues import drain_server, work_done
from edgeloop.model.radio import Link, link_rate
from edgeloop.model.records import Records
from edgeloop.model.routing import backhaul_delay, backhaul_rate, column_of, fill_radio, usable_part
from edgeloop.model.types import NONE, Floats, Integers
from edgeloop.policies.association.cells import members_of, queues_at
from edgeloop.policies.association.chooser import take_paths
from edgeloop.policies.association.records import Choice
from edgeloop.policies.buffers import require_sound
from edgeloop.policies.leftovers import Wait, magnified
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.solver.slot import (
    SlotProblem,
    emptying_rate,
    optimal_shares,
    set_device_clocks,
    set_power,
    set_server_clocks,
)
from edgeloop.policies.solver.transmission import Sender


class Served:
    """One queue of the server that is being scheduled."""

    virtual_backlog: float
    backlog: float
    cycles_per_bit: float
    bits: float  # for the server to run


class NetworkProblem(NamedTuple):
    """All that the kernels below read and write. A table by queue is in the order of `server_bits`."""

    slot: SlotProblem  # its `virtual_backlog` is by queue
    choice: Choice  # with the slow choice of paths made
    chooses_servers: bool
    options: Records[Sender]  # as in `Search`. These two are empty if there is none
    option_links: Records[Link]
    last_servers: Integers  # by queue, as of the last slot
    waits: Records[Wait]  # by queue
    backlogs: Floats  # by queue: as observed, or as `magnified`
    served: Records[Served]  # of one server
    senders: Records[Sender]  # of one band
    links: Records[Link]


class _Option(NamedTuple):
    server: int
    worth: float  # Q − T, bit: less what a longer backhaul would hold


@kernel
def begin_network_slot(bundled: Bundle[NetworkProblem]) -> None:
    """SP1, and the options among which `search_access_points` may then choose."""
    problem = borrow(bundled.contents)
    _update_virtual_backlogs(problem)
    set_device_clocks(problem.slot)
    if len(problem.options) > 0:
        _price_options(problem)


@kernel
def finish_network_slot(bundled: Bundle[NetworkProblem]) -> None:
    """Given the access points, fill in the rest of the decision, and move the virtual backlogs on to the next slot."""
    problem = borrow(bundled.contents)
    system = problem.slot.system
    decision = problem.slot.decision
    for index, sender in enumerate(problem.slot.senders):
        option = _best_server(problem, index, decision.access_point[index])
        decision.server[index] = option.server
        sender.worth = option.worth if problem.slot.variant.offload else 0.0
    take_paths(problem.choice)

    decision.server_bits[:] = 0.0
    for server in range(len(system.servers)):
        _schedule_server(problem, server)
    for access_point in range(len(system.access_point_bands)):
        _set_shares(problem, access_point)
    for index, servers in enumerate(problem.choice.network.servers):
        offloaded = set_power(problem.slot, index, problem.choice.rate_scale[index])
        if offloaded > 0:
            problem.slot.virtual_backlog[index * len(servers) + column_of(servers, decision.server[index])] += offloaded


@equation
def _update_virtual_backlogs(problem: NetworkProblem) -> None:
    """As with one server. A queue that has gone to another server starts afresh."""
    view = problem.choice.network
    system = problem.slot.system
    virtual_backlog = problem.slot.virtual_backlog
    queues = view.servers.shape[1]
    for index, device in enumerate(problem.slot.observed):
        require_sound(device)
        for queue, server in enumerate(view.servers[index]):
            position = index * queues + queue
            backlog = view.backlogs[index, queue]
            if backlog > 0 and problem.choice.demands[index].task_bits > 0:
                row = system.servers[server]
                has_run = problem.slot.decision.core_frequency[row.first_core : row.end_core].sum() > 0
                backlog = magnified(problem.waits[position], backlog, has_run)
            else:
                magnified(problem.waits[position], 0.0, True)
            problem.backlogs[position] = backlog
            is_carried = problem.slot.variant.delay_improved and server == problem.last_servers[position]
            virtual_backlog[position] = max(virtual_backlog[position], backlog) if is_carried else backlog
            problem.last_servers[position] = server


@equation
def _best_server(problem: NetworkProblem, index: int, access_point: int) -> _Option:
    """That of the largest differential backlog, where a backhaul counts as a queue of all the device's work."""
    view = problem.choice.network
    system = problem.slot.system
    chosen = problem.slot.decision.server[index]
    arrival_rate = problem.choice.demands[index].arrival_rate
    least_delay = math.inf
    for queue, server in enumerate(view.servers[index]):
        if view.reachable[index, queue] and (problem.chooses_servers or server == chosen):
            least_delay = min(least_delay, backhaul_delay(system.servers[server], access_point))

    link = system.links[index]
    band = system.access_point_bands[access_point]
    top_rate = max(link_rate(band, link, view.gains[index].max(), link.max_power, 1.0), 1.0)
    best = _Option(server=chosen, worth=0.0)
    best_gain = -math.inf
    for queue, server in enumerate(view.servers[index]):
        if view.reachable[index, queue] and (problem.chooses_servers or server == chosen):
            row = system.servers[server]
            on_backhaul = 2 * (backhaul_delay(row, access_point) - least_delay) * arrival_rate
            virtual_backlog = problem.slot.virtual_backlog[index * view.servers.shape[1] + queue]
            worth = problem.slot.observed[index].device_backlog - virtual_backlog - on_backhaul
            carried = min(backhaul_rate(row, access_point) / top_rate, 1.0) if worth > 0 else 1.0
            gain = worth * carried
            if gain > best_gain or (gain == best_gain and row.access_point == access_point):
                best = _Option(server=server, worth=worth)
                best_gain = gain
    return best


@equation
def _price_options(problem: NetworkProblem) -> None:
    """A handover leaves a part of the slot, and so that part of the objective."""
    view = problem.choice.network
    system = problem.slot.system
    for index in range(len(view.near)):
        rate_scale = problem.choice.observed[index].rate_scale
        for column, access_point in enumerate(view.near[index]):
            position = index * view.near.shape[1] + column
            option = problem.options[position]
            option.gain = view.gains[index, column]
            if access_point != NONE:
                problem.option_links[position] = system.links[index]
                fill_radio(system, index, access_point, problem.option_links[position])
                usable = usable_part(system, view, index, access_point)
                option.worth = usable * _best_server(problem, index, access_point).worth * system.slot * rate_scale
                option.cost = usable * problem.slot.cost[index]
                option.emptying_rate = emptying_rate(problem.slot, index, rate_scale)


@equation
def _schedule_server(problem: NetworkProblem, server: int) -> None:
    """SP3, as with one server, over the queues that are there."""
    slot = problem.slot
    queues = queues_at(problem.choice.cells, server)
    served = problem.served[: len(queues)]
    first = 0
    best_worth = 0.0
    for row, queue in enumerate(queues):
        served[row].virtual_backlog = slot.virtual_backlog[queue.position]
        served[row].backlog = problem.backlogs[queue.position]
        served[row].cycles_per_bit = slot.observed[queue.device_index].server_cycles_per_bit
        served[row].bits = 0.0
        worth = served[row].virtual_backlog * slot.system.slot / served[row].cycles_per_bit
        if worth > best_worth:
            first = row
            best_worth = worth
    speed = set_server_clocks(slot, server, best_worth)
    if len(queues) == 0:
        return

    offer = work_done(speed, slot.system.slot, served[first].cycles_per_bit)
    if slot.variant.delay_improved:
        share_out_cycles(
            cycles=speed * slot.system.slot,
            priority=served["virtual_backlog"],
            backlog=served["backlog"],
            cycles_per_bit=served["cycles_per_bit"],
            served=served["bits"],
        )
    else:
        served[first].bits = offer
    for row, queue in enumerate(queues):
        slot.decision.server_bits[queue.position] = served[row].bits
    _, slot.virtual_backlog[queues[first].position] = drain_server(served[first].virtual_backlog, offer)


@equation
def _set_shares(problem: NetworkProblem, access_point: int) -> None:
    """SP2 of one band. Each sender's `worth` is still the differential backlog."""
    slot = problem.slot
    choice = problem.choice
    members = members_of(choice.cells, access_point)
    senders = problem.senders[: len(members)]
    links = problem.links[: len(members)]
    radios = 0
    for row, index in enumerate(members):
        sender = slot.senders[index]
        sender.worth *= slot.system.slot * choice.observed[index].rate_scale
        sender.cost = slot.cost[index]
        sender.gain = choice.gain[index]
        sender.emptying_rate = emptying_rate(slot, index, choice.rate_scale[index])
        senders[row] = sender
        links[row] = slot.system.links[index]
        radios += not links[row].wired
    if slot.variant.solve_shares:
        optimal_shares(slot.system.access_point_bands[access_point], links, senders)
    for row, index in enumerate(members):
        equal_share = 1.0 if links[row].wired else 1 / radios
        slot.senders[index].share = senders[row].share if slot.variant.solve_shares else equal_share
