"""The tasks at a server. Among those of one rank, each device's run in the order they came, and the devices take turns.
Where cycles are shared equally, the first task of each device runs at once.

In each slot: `open_server`, and `grant` for each device; `expect` for each task that is sent; and `advance_server`.
"""

import math

from edgeloop.model.cpu import Numbers
from edgeloop.model.equation import equation
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.cpu import (
    INSTANT,
    LEAST_ALLOWANCE,
    close_cpu,
    free_cores,
    has_allowance,
    may_start,
    next_finish,
    open_cpu,
    ready_cluster,
    renewed,
    run_until,
    share_cores,
    start_running,
)
from edgeloop.tasks.engine.order import due_at, join_queue, outranks, watch_deadline
from edgeloop.tasks.engine.queues import move_before, move_to_back, unlink
from edgeloop.tasks.engine.state import AT_DEADLINE, Account, Engine, ServerState, TaskState


@equation
def open_server(
    engine: Engine, server: ServerState, frequencies: Numbers, clocks: Numbers, slot: float, fluid: float
) -> None:
    """Set the CPU for a slot of that length, as `open_cpu` does. Those whose turn was held up come first."""
    open_cpu(engine, engine.cpus[server.cpu], frequencies, clocks, slot, fluid)
    while engine.queues[server.overdrawn].last != NONE:
        held_up = engine.queues[server.overdrawn].last
        move_before(engine.accounts, engine.queues, held_up, server.in_credit, engine.queues[server.in_credit].first)


@equation
def grant(server: ServerState, account: Account, bits: float) -> None:
    """Allow a device so many bits in this slot. What it took of spare cycles is no debt."""
    account.allowance = bits if server.shares_spare_cycles else renewed(account.allowance, bits)


@equation
def close_server(engine: Engine, server: ServerState) -> None:
    """After the last slot: nothing more starts."""
    close_cpu(engine, engine.cpus[server.cpu])


@equation
def expect(engine: Engine, server: ServerState, index: int) -> None:
    """A task has left its device. It gets here at its `reached_at`, and now has the server's `cost` and `account`."""
    task = engine.tasks[index]
    engine.accounts[task.account].backlog += task.bits
    move_to_back(engine.tasks, engine.queues, index, server.inbound)


@equation
def advance_server(engine: Engine, server: ServerState, until: float) -> None:
    """Run up to that time."""
    # In an order that does not depend on which device's tasks were told of first.
    arrivals = [(0.0, 0, 0, 0) for _ in range(0)]  # the comprehension tells Numba the type
    index = engine.queues[server.inbound].first
    while index != NONE:
        task = engine.tasks[index]
        if task.reached_at <= until:
            arrivals.append((task.reached_at, task.device_index, len(arrivals), index))
        index = task.behind
    arrivals.sort()
    arrivals.append((until, NONE, NONE, NONE))
    for time, _, _, index in arrivals:
        _run(engine, server, time)
        if index != NONE:
            _enqueue(engine, server, index)


@equation
def start_tasks(engine: Engine, server: ServerState) -> None:
    """Start all that can start now."""
    cpu = engine.cpus[server.cpu]
    while True:
        turn = _next_turn(engine, server)
        if turn == NONE:
            break
        account = engine.accounts[turn]
        index = engine.queues[account.waiting].first
        if server.shares_equally:
            cluster = cpu.first_cluster if has_allowance(engine, cpu.first_cluster) else NONE
        else:
            cluster = ready_cluster(engine, cpu, engine.tasks[index])
        if cluster == NONE:
            break
        start_running(engine, cpu, index, cluster)
        if server.shares_equally:
            account.running = index
        if server.shares_equally or engine.queues[account.waiting].first == NONE:
            unlink(engine.accounts, engine.queues, turn)
        else:
            move_to_back(engine.accounts, engine.queues, turn, account.queue)
    if server.shares_equally:
        share_cores(engine, cpu)


@equation
def finish_serving(engine: Engine, server: ServerState, index: int) -> None:
    task = engine.tasks[index]
    _charge(engine, task, task.left)  # a real CPU may be quicker than its model
    task.finished_at = engine.cpus[server.cpu].now
    withdraw(engine, server, index)
    move_to_back(engine.tasks, engine.queues, index, server.finished)


@equation
def withdraw(engine: Engine, server: ServerState, index: int) -> None:
    """Take out a task that has not finished."""
    task = engine.tasks[index]
    account = engine.accounts[task.account]
    cpu = engine.cpus[server.cpu]
    if task.queue == cpu.running and not server.shares_equally:
        free_cores(engine, task)
    account.backlog -= task.bits
    unlink(engine.tasks, engine.queues, index)
    if account.running == index:
        account.running = NONE
        move_to_back(engine.accounts, engine.queues, task.account, server.in_credit)
        if cpu.time_step == 0:
            share_cores(engine, cpu)
    if engine.queues[account.waiting].first == NONE:
        unlink(engine.accounts, engine.queues, task.account)


@equation
def _run(engine: Engine, server: ServerState, until: float) -> None:
    cpu = engine.cpus[server.cpu]
    while True:
        if may_start(cpu, until):
            start_tasks(engine, server)
        first, seconds = next_finish(engine, cpu)
        stop = min(until, cpu.next_drop)
        finishes = cpu.now + seconds <= stop + INSTANT
        time = max(min(cpu.now + seconds, stop), cpu.now)
        index = engine.queues[cpu.running].first
        while index != NONE:
            task = engine.tasks[index]
            _charge(engine, task, min(task.left, task.speed * (time - cpu.now)))
            index = task.behind
        run_until(engine, cpu, time)
        if finishes:
            finish_serving(engine, server, first)
        elif cpu.next_drop <= until + INSTANT:
            _drop_overdue(engine, server)
        else:
            return


@equation
def _drop_overdue(engine: Engine, server: ServerState) -> None:
    """They go back as finished tasks do."""
    cpu = engine.cpus[server.cpu]
    cpu.next_drop = math.inf
    _drop_overdue_of(engine, server, cpu.running)
    index = engine.queues[cpu.running].first if server.shares_equally else NONE
    while index != NONE:
        _drop_overdue_of(engine, server, engine.accounts[engine.tasks[index].account].waiting)
        index = engine.tasks[index].behind
    for line in (server.in_credit, server.overdrawn):
        turn = engine.queues[line].first
        while turn != NONE:
            account = engine.accounts[turn]
            turn = account.behind
            _drop_overdue_of(engine, server, account.waiting)


@equation
def _drop_overdue_of(engine: Engine, server: ServerState, queue: int) -> None:
    cpu = engine.cpus[server.cpu]
    index = engine.queues[queue].first
    while index != NONE:
        task = engine.tasks[index]
        behind = task.behind
        if due_at(task) <= cpu.now + INSTANT:
            task.dropped = AT_DEADLINE
            task.finished_at = cpu.now
            withdraw(engine, server, index)
            move_to_back(engine.tasks, engine.queues, index, server.finished)
        else:
            watch_deadline(cpu, task)
        index = behind


@equation
def _enqueue(engine: Engine, server: ServerState, index: int) -> None:
    task = engine.tasks[index]
    account = engine.accounts[task.account]
    cpu = engine.cpus[server.cpu]
    join_queue(engine, cpu, index, account.waiting)
    watch_deadline(cpu, task)
    server.has_ranks |= task.priority > 0
    if account.queue == NONE and account.running == NONE:
        move_to_back(engine.accounts, engine.queues, task.account, server.in_credit)


@equation
def _next_turn(engine: Engine, server: ServerState) -> int:
    """The account whose task is next, or NONE."""
    turn = engine.queues[server.in_credit].first
    while turn != NONE and engine.accounts[turn].allowance <= LEAST_ALLOWANCE:
        move_to_back(engine.accounts, engine.queues, turn, server.overdrawn)
        turn = engine.queues[server.in_credit].first
    if turn == NONE and server.shares_spare_cycles:
        turn = engine.queues[server.overdrawn].first
    if turn != NONE and server.has_ranks:
        return _highest_rank(engine, server, turn)
    return turn


@equation
def _highest_rank(engine: Engine, server: ServerState, turn: int) -> int:
    """The account whose turn it is gives way to one whose next task outranks its own, and which may run it."""
    cpu = engine.cpus[server.cpu]
    for line in (server.in_credit, server.overdrawn):
        rival = engine.queues[line].first
        while rival != NONE:
            account = engine.accounts[rival]
            may_run = server.shares_spare_cycles or account.allowance > LEAST_ALLOWANCE
            if may_run and outranks(cpu, _next_task(engine, account), _next_task(engine, engine.accounts[turn])):
                turn = rival
            rival = account.behind
    return turn


@equation
def _next_task(engine: Engine, account: Account) -> TaskState:
    return engine.tasks[engine.queues[account.waiting].first]


@equation
def _charge(engine: Engine, task: TaskState, part: float) -> None:
    account = engine.accounts[task.account]
    account.allowance -= part * task.bits
    account.served += part * task.bits
