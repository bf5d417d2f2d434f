"""One slot of the task engine for every device and server, compiled."""

import math
from typing import Any, NamedTuple

from edgeloop.experiments.physics import World, count_served, granted_bits, set_power
from edgeloop.model.equation import equation
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.near_servers import note_backlog, open_queue
from edgeloop.model.radio import keeps_transfer, link_power
from edgeloop.model.records import Records
from edgeloop.model.routing import column_of
from edgeloop.model.task_costs import cycles_at_server, result_size
from edgeloop.model.task_fields import DROPPED_AT_DEADLINE, DROPPED_BY_POLICY
from edgeloop.model.types import NONE
from edgeloop.results.task_lines import ABSENT
from edgeloop.tasks.engine.cpu import take_mean_power
from edgeloop.tasks.engine.device import (
    admit,
    advance_device,
    finish_returns,
    observe_device,
    open_device,
    report_device,
    set_link,
    set_server,
    start_return,
)
from edgeloop.tasks.engine.queues import move_to_back
from edgeloop.tasks.engine.server import advance_server, expect, grant, open_server
from edgeloop.tasks.engine.state import AT_DEADLINE, NOT_DROPPED, Engine
from edgeloop.tasks.engine.times import nanoseconds, task_times
from edgeloop.units import BITS_PER_BYTE

OUTCOMES = ("completed_local", "completed_remote", "failed")
_LOCAL, _REMOTE, _FAILED = range(len(OUTCOMES))
ERRORS = (DROPPED_AT_DEADLINE, DROPPED_BY_POLICY)
OWN_COSTS = 2  # of a task with cycles of its own: at the device, and at the server


class Workload:
    """One workload of one device."""

    device_cost: int  # in the engine's `costs`
    server_cost: int
    result_bits: float
    result_ratio: float
    deadline: float  # s
    priority: int
    name_index: int  # among the names of all workloads


class Arrival:
    """A task of the current block of slots."""

    slot: int
    instant: float  # how far into that slot, from 0 to 1
    workload: int  # in `workloads`
    size_bytes: int
    seed: int
    cycles: float  # its own, or NaN
    deadline: float  # s, likewise
    admitted: bool


class Source:
    """A device that has whole tasks."""

    device_index: int
    next_arrival: int  # its part of `arrivals` runs from here
    end_arrival: int
    usual_cycles_per_bit: float
    usual_server_cycles_per_bit: float
    submitted: int
    refused: int
    completed_local: int
    completed_remote: int
    dropped: int


class Origin:
    """What the record needs of a task, and the engine does not. It has the same index as the task."""

    source: int
    serial: int  # among its source's tasks
    workload: int
    size_bytes: int
    seed: int
    arrival_slot: int


class EndedTask:
    """A `TaskRecord` in whole numbers: times are in nanoseconds, and names are indices. ABSENT is None."""

    device_index: int
    workload_index: int
    size_bytes: int
    seed: int
    arrival_slot: int
    outcome_index: int  # in OUTCOMES
    error_index: int  # in ERRORS
    latency_s: int
    arrival_s: int
    waiting_s: int
    sending_s: int
    server_waiting_s: int
    running_s: int
    returning_s: int
    deadline_s: int
    priority: int


class Counts:
    """How full the tables are. It has one row."""

    tasks: int  # that have not ended
    rows_used: int  # of the engine's tasks, ever
    ended: int


class TaskWorld(NamedTuple):
    """All that `run_tasks` reads and writes. The caller leaves room for the slot's arrivals, and for all to end."""

    world: World
    engine: Engine
    free_rows: int  # a queue
    most_tasks: int  # of one device
    accounts_each: int  # the engine's accounts stand device by device, and each has so many
    first_own_cost: int  # from here the engine's `costs` has OWN_COSTS rows for each task, if any has its own cycles
    workloads: Records[Workload]
    sources: Records[Source]
    arrivals: Records[Arrival]
    origins: Records[Origin]
    ended: Records[EndedTask]
    counts: Records[Counts]


@kernel
def run_tasks(bundled: Bundle[TaskWorld], slot: int, share_spare_cycles: bool) -> tuple[int, int]:
    """Call it after `physics.do_work`. Returns how many tasks have not ended, and how many rows of `ended` are full."""
    tasks = borrow(bundled.contents)
    for source in range(len(tasks.sources)):
        _run_device(tasks, source, slot)
    _run_servers(tasks, slot, share_spare_cycles)
    _return_results(tasks.engine, len(tasks.world.server_work))
    for source in range(len(tasks.sources)):
        _close_device(tasks, source)
    return tasks.counts[0].tasks, tasks.counts[0].ended


@equation
def _run_device(tasks: TaskWorld, source_index: int, slot: int) -> None:
    world = tasks.world
    engine = tasks.engine
    system = world.system
    source = tasks.sources[source_index]
    device = engine.devices[source.device_index]
    fields = world.now.devices[source.device_index]
    open_device(engine, device, world.frequencies, world.clocks, system.slot)
    server = world.routing.server[source.device_index]
    set_server(device, server, engine.servers[server].top_cores, engine.servers[server].top_clock)
    band = system.bands[source.device_index]
    link = system.links[source.device_index]
    power = link_power(band, link, fields.applied_tx_power, fields.applied_share, 1.0)
    set_link(engine, device, world.work[source.device_index].rate, power, keeps_transfer(link, fields.gain))

    fields.arrived = 0.0
    while True:
        has_arrival = source.next_arrival < source.end_arrival and tasks.arrivals[source.next_arrival].slot == slot
        instant = tasks.arrivals[source.next_arrival].instant if has_arrival else 1.0
        advance_device(engine, device, (slot + instant) * system.slot)
        if not has_arrival:
            break
        if device.task_count < tasks.most_tasks:
            fields.arrived += _admit(tasks, source_index)
        else:
            source.refused += 1
        source.next_arrival += 1

    while engine.queues[device.sent].first != NONE:
        index = engine.queues[device.sent].first
        task = engine.tasks[index]
        task.cost = task.server_cost
        task.account = _account_at(tasks, source.device_index, task.server)
        expect(engine, engine.servers[task.server], index)


@equation
def _account_at(tasks: TaskWorld, device_index: int, server: int) -> int:
    """The device's account at that server. If it has none, it gives up one that it no longer needs."""
    accounts = tasks.engine.accounts
    own = _accounts_of(tasks, device_index)
    for index in own:
        if accounts[index].server == server:
            return index
    for index in own:
        account = accounts[index]
        has_queue = account.server != NONE and (
            column_of(tasks.world.routing.queue_server[device_index], account.server) != NONE
        )
        if account.backlog == 0 and not has_queue:
            account.server = server
            account.allowance = 0.0
            return index
    raise RuntimeError("a device has work at more servers than it has accounts")


@equation
def _admit(tasks: TaskWorld, source_index: int) -> float:
    """Take in the source's next arrival, and return its bits."""
    engine = tasks.engine
    counts = tasks.counts[0]
    source = tasks.sources[source_index]
    arrival = tasks.arrivals[source.next_arrival]
    workload = tasks.workloads[arrival.workload]
    arrival.admitted = True
    source.submitted += 1
    counts.tasks += 1
    index = engine.queues[tasks.free_rows].last
    if index == NONE:
        index = counts.rows_used
        counts.rows_used += 1
        engine.tasks[index].queue = NONE

    origin = tasks.origins[index]
    origin.source = source_index
    origin.serial = source.submitted
    origin.workload = arrival.workload
    origin.size_bytes = arrival.size_bytes
    origin.seed = arrival.seed
    origin.arrival_slot = arrival.slot

    task = engine.tasks[index]
    task.device_index = source.device_index
    task.bits = BITS_PER_BYTE * arrival.size_bytes
    task.result_bits = result_size(workload.result_bits, workload.result_ratio, task.bits)
    task.cost = workload.device_cost
    task.server_cost = workload.server_cost
    if not math.isnan(arrival.cycles):
        _give_own_costs(tasks, index, arrival.cycles)
    task.deadline = workload.deadline if math.isnan(arrival.deadline) else arrival.deadline
    task.priority = workload.priority
    task.runs_on_device = True
    task.runs_on_server = True
    task.arrived_at = (arrival.slot + arrival.instant) * tasks.world.system.slot
    admit(engine, index)
    return task.bits


@equation
def _give_own_costs(tasks: TaskWorld, index: int, cycles: float) -> None:
    """Point a task at copies of its workload's costs, with those cycles."""
    costs = tasks.engine.costs
    task = tasks.engine.tasks[index]
    server_cycles = cycles_at_server(costs[task.cost], costs[task.server_cost], task.bits, cycles)
    row = tasks.first_own_cost + OWN_COSTS * index
    _copy_cost(costs, task.cost, row, cycles)
    _copy_cost(costs, task.server_cost, row + 1, server_cycles)
    task.cost = row
    task.server_cost = row + 1


@equation
def _copy_cost(costs: Any, source: int, target: int, cycles: float) -> None:
    """As `WorkloadCost.with_cycles`, on rows, which unlike a `Cost` can be changed."""
    costs[target] = costs[source]
    costs[target].cycles = cycles
    costs[target].cycles_per_bit = 0.0


@equation
def _run_servers(tasks: TaskWorld, slot: int, share_spare_cycles: bool) -> None:
    world = tasks.world
    engine = tasks.engine
    for index, work in enumerate(world.server_work):
        engine.servers[index].shares_spare_cycles = share_spare_cycles
        open_server(engine, engine.servers[index], world.frequencies, world.clocks, world.system.slot, work.fluid_used)
    for source in tasks.sources:
        _grant_accounts(tasks, source.device_index)
    for index in range(len(world.server_work)):
        advance_server(engine, engine.servers[index], (slot + 1) * world.system.slot)
        set_power(world, index, take_mean_power(engine.cpus[engine.servers[index].cpu]))


@equation
def _grant_accounts(tasks: TaskWorld, device_index: int) -> None:
    """An account without a queue is granted nothing."""
    servers = tasks.world.routing.queue_server[device_index]
    for server in servers:
        if server != NONE:
            _account_at(tasks, device_index, server)
    for index in _accounts_of(tasks, device_index):
        account = tasks.engine.accounts[index]
        if account.server != NONE:
            queue = column_of(servers, account.server)
            bits = 0.0 if queue == NONE else granted_bits(tasks.world, device_index, queue)
            grant(tasks.engine.servers[account.server], account, bits)


@equation
def _return_results(engine: Engine, server_count: int) -> None:
    """A device's downlink takes them in the order in which they were finished."""
    finished = [(0.0, 0, 0) for _ in range(0)]  # the comprehension tells Numba the type
    for server in range(server_count):
        index = engine.queues[engine.servers[server].finished].first
        while index != NONE:
            finished.append((engine.tasks[index].finished_at, len(finished), index))
            index = engine.tasks[index].behind
    if server_count > 1:
        finished.sort()
    for finished_at, _, index in finished:
        start_return(engine, index, finished_at)


@equation
def _close_device(tasks: TaskWorld, source_index: int) -> None:
    engine = tasks.engine
    source = tasks.sources[source_index]
    device = engine.devices[source.device_index]
    fields = tasks.world.now.devices[source.device_index]
    finish_returns(engine, device)
    report_device(engine, source.device_index, fields)

    # The state goes into the record with the next slot, so it waits in `next`.
    coming = tasks.world.next[source.device_index]
    observe_device(device, coming, source.usual_cycles_per_bit, source.usual_server_cycles_per_bit)
    coming.server_backlog = _take_accounts(tasks, source.device_index)

    while engine.queues[device.ended].first != NONE:
        index = engine.queues[device.ended].first
        _record(tasks, index)
        move_to_back(engine.tasks, engine.queues, index, tasks.free_rows)


@equation
def _take_accounts(tasks: TaskWorld, device_index: int) -> float:
    """Note what each server has run for the device, and what waits there. Returns the sum of the latter."""
    world = tasks.world
    fields = world.now.devices[device_index]
    fields.served = 0.0
    world.routing.queue_backlog[device_index] = 0.0
    backlog = 0.0
    all_noted = True
    for index in _accounts_of(tasks, device_index):
        account = tasks.engine.accounts[index]
        if account.served > 0:
            count_served(world, device_index, account.server, account.served)
            account.served = 0.0
        if account.backlog > 0:
            backlog += account.backlog
            all_noted &= note_backlog(world.routing, device_index, account.server, account.backlog)
    if not all_noted:
        _open_queues(tasks, device_index)
    return backlog


@equation
def _open_queues(tasks: TaskWorld, device_index: int) -> None:
    routing = tasks.world.routing
    accounts = tasks.engine.accounts
    holding = [(accounts[index].server, accounts[index].backlog) for index in _accounts_of(tasks, device_index)]
    holding.sort()
    for server, bits in holding:
        if bits > 0 and column_of(routing.queue_server[device_index], server) == NONE:
            open_queue(routing, device_index, server, bits)


@equation
def _accounts_of(tasks: TaskWorld, device_index: int) -> range:
    return range(device_index * tasks.accounts_each, (device_index + 1) * tasks.accounts_each)


@equation
def _record(tasks: TaskWorld, index: int) -> None:
    counts = tasks.counts[0]
    task = tasks.engine.tasks[index]
    origin = tasks.origins[index]
    workload = tasks.workloads[origin.workload]
    row = tasks.ended[counts.ended]
    counts.ended += 1
    counts.tasks -= 1

    times = task_times(task)
    row.device_index = task.device_index
    row.workload_index = workload.name_index
    row.size_bytes = origin.size_bytes
    row.seed = origin.seed
    row.arrival_slot = origin.arrival_slot
    row.arrival_s = nanoseconds(task.arrived_at)
    row.latency_s = times.latency_s
    row.deadline_s = nanoseconds(task.deadline) if task.deadline < math.inf else ABSENT
    row.priority = task.priority

    source = tasks.sources[origin.source]
    completed = task.dropped == NOT_DROPPED
    row.waiting_s = times.waiting_s if completed else ABSENT
    row.sending_s = times.sending_s if completed else ABSENT
    row.server_waiting_s = times.server_waiting_s if completed else ABSENT
    row.running_s = times.running_s if completed else ABSENT
    row.returning_s = times.returning_s if completed else ABSENT
    row.error_index = ABSENT
    if not completed:
        row.outcome_index = _FAILED
        row.error_index = 0 if task.dropped == AT_DEADLINE else 1
        source.dropped += 1
    elif task.cost == task.server_cost:
        row.outcome_index = _REMOTE
        source.completed_remote += 1
    else:
        row.outcome_index = _LOCAL
        source.completed_local += 1
