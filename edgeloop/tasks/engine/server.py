"""The tasks at a server. Each device's run in the order in which they came, and the devices take turns.

In each slot: `open_server`, and `grant` for each device; `expect` for each task that is sent; and `advance_server`.
"""

from edgeloop.model.cpu import Numbers
from edgeloop.model.equation import equation
from edgeloop.tasks.engine.cpu import (
    INSTANT,
    LEAST_ALLOWANCE,
    close_cpu,
    free_cores,
    next_finish,
    open_cpu,
    ready_cluster,
    renewed,
    run_until,
    start_running,
)
from edgeloop.tasks.engine.queues import move_before, move_to_back, unlink
from edgeloop.tasks.engine.state import NONE, Account, Engine, ServerState, TaskState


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
    """A task has left its device. It gets here at its `reached_at`, and its `cost` is now the server's."""
    task = engine.tasks[index]
    _account_of(engine, server, task).backlog += task.bits
    move_to_back(engine.tasks, engine.queues, index, server.inbound)


@equation
def advance_server(engine: Engine, server: ServerState, until: float) -> None:
    """Run up to that time. Nothing starts at the very end, which may be that of the slot."""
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
            return
        account = engine.accounts[turn]
        index = engine.queues[account.waiting].first
        cluster = ready_cluster(engine, cpu, engine.tasks[index])
        if cluster == NONE:
            return
        start_running(engine, cpu, index, cluster)
        if engine.queues[account.waiting].first == NONE:
            unlink(engine.accounts, engine.queues, turn)
        else:
            move_to_back(engine.accounts, engine.queues, turn, account.queue)


@equation
def finish_serving(engine: Engine, server: ServerState, index: int) -> None:
    task = engine.tasks[index]
    _charge(engine, server, task, task.left)  # a real CPU may be quicker than its model
    task.finished_at = engine.cpus[server.cpu].now
    withdraw(engine, server, index)
    move_to_back(engine.tasks, engine.queues, index, server.finished)


@equation
def withdraw(engine: Engine, server: ServerState, index: int) -> None:
    """Take out a task that has not finished."""
    task = engine.tasks[index]
    account = _account_of(engine, server, task)
    if task.queue == engine.cpus[server.cpu].running:
        free_cores(engine, task)
    account.backlog -= task.bits
    unlink(engine.tasks, engine.queues, index)
    if engine.queues[account.waiting].first == NONE:
        unlink(engine.accounts, engine.queues, server.first_account + task.device_index)


@equation
def _run(engine: Engine, server: ServerState, until: float) -> None:
    cpu = engine.cpus[server.cpu]
    while True:
        if cpu.now < until - INSTANT:
            start_tasks(engine, server)
        first, seconds = next_finish(engine, cpu)
        is_due = cpu.now + seconds <= until + INSTANT
        time = max(min(cpu.now + seconds, until), cpu.now)
        index = engine.queues[cpu.running].first
        while index != NONE:
            task = engine.tasks[index]
            _charge(engine, server, task, min(task.left, task.speed * (time - cpu.now)))
            index = task.behind
        run_until(engine, cpu, time)
        if not is_due:
            return
        finish_serving(engine, server, first)


@equation
def _enqueue(engine: Engine, server: ServerState, index: int) -> None:
    task = engine.tasks[index]
    account = _account_of(engine, server, task)
    move_to_back(engine.tasks, engine.queues, index, account.waiting)
    if account.queue == NONE:
        move_to_back(engine.accounts, engine.queues, server.first_account + task.device_index, server.in_credit)


@equation
def _next_turn(engine: Engine, server: ServerState) -> int:
    """The account whose task is next, or NONE."""
    while engine.queues[server.in_credit].first != NONE:
        turn = engine.queues[server.in_credit].first
        if engine.accounts[turn].allowance > LEAST_ALLOWANCE:
            return turn
        move_to_back(engine.accounts, engine.queues, turn, server.overdrawn)
    return engine.queues[server.overdrawn].first if server.shares_spare_cycles else NONE


@equation
def _charge(engine: Engine, server: ServerState, task: TaskState, part: float) -> None:
    account = _account_of(engine, server, task)
    account.allowance -= part * task.bits
    account.served += part * task.bits


@equation
def _account_of(engine: Engine, server: ServerState, task: TaskState) -> Account:
    return engine.accounts[server.first_account + task.device_index]
