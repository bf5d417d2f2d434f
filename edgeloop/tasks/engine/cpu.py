"""Whole tasks on a CPU, which is the same for a device and a server."""

import math

from edgeloop.model.cpu import Numbers, cubic_busy_power, has_steps, nearest_step, step_busy_power
from edgeloop.model.equation import equation
from edgeloop.model.streams import ROUNDING
from edgeloop.model.task_costs import cores_taken, run_time
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.queues import move_to_back
from edgeloop.tasks.engine.state import CpuState, Engine, TaskState

INSTANT = 1e-10  # s: times this close are the same, so that rounding never moves a finish into the next slot
LEAST_ALLOWANCE = 1e-3  # cycles or bits: less is what rounding has left of one that was used up
_SHORTEST_RUN = 1e-15  # s: for a task that costs nothing, as a speed must be finite


@equation
def renewed(allowance: float, grant: float) -> float:
    """What was not used has lapsed, and a debt comes off the new grant."""
    return min(allowance, 0.0) + grant


@equation
def on_step(cpu: CpuState, time: float) -> float:
    """The first moment from that time on at which a task can start or end."""
    if cpu.time_step == 0 or time == math.inf:
        return time
    return math.ceil(time / cpu.time_step - ROUNDING) * cpu.time_step


@equation
def may_start(cpu: CpuState, until: float) -> bool:
    """Nothing starts at the very end of the time that is run, which may be that of the slot."""
    return cpu.now < until - INSTANT and on_step(cpu, cpu.now) <= cpu.now + INSTANT


@equation
def time_to_end(cpu: CpuState, seconds: float) -> float:
    """Of a stage that has so many seconds of work left. Under slotted timing, the rest of its last slot is lost."""
    return seconds if cpu.time_step == 0 else max(on_step(cpu, cpu.now + seconds) - cpu.now, 0.0)


@equation
def open_cpu(engine: Engine, cpu: CpuState, frequencies: Numbers, clocks: Numbers, slot: float, fluid: float) -> None:
    """Set the `clocks`, and allow a slot's cycles at the `frequencies`. Both are indexed as the clusters are.

    On a server, fluid work has already taken the part `fluid` of those cycles.
    """
    for index in range(cpu.first_cluster, cpu.end_cluster):
        cluster = engine.clusters[index]
        state = engine.cluster_states[index]
        if has_steps(cluster) and (clocks[index] != state.clock or state.step == NONE):
            state.step = nearest_step(cluster, engine.steps, clocks[index])
        state.clock = clocks[index]
        state.power = _present_power(engine, index)
        frequency = min(frequencies[index], state.clock)
        state.allowance = renewed(state.allowance, (1 - fluid) * cluster.cores * frequency * slot)
        if fluid * frequency > 0:
            above_idle = _power(engine, index, cluster.cores) - _power(engine, index, 0)
            cpu.energy += above_idle * fluid * slot * frequency / state.clock

    index = engine.queues[cpu.running].first
    while index != NONE:
        task = engine.tasks[index]
        task.speed = speed_on(engine, task, task.cluster)
        index = task.behind


@equation
def close_cpu(engine: Engine, cpu: CpuState) -> None:
    """The allowances lapse. What is running goes on, and nothing more is dropped."""
    cpu.drops_late = False
    cpu.next_drop = math.inf
    for index in range(cpu.first_cluster, cpu.end_cluster):
        state = engine.cluster_states[index]
        state.allowance = renewed(state.allowance, 0.0)


@equation
def speed_on(engine: Engine, task: TaskState, cluster: int) -> float:
    """The part of the task that the cluster would run in a second."""
    cores = cores_taken(engine.costs[task.cost].threads, engine.clusters[cluster].cores)
    return _speed(engine, task, cores, engine.cluster_states[cluster].clock)


@equation
def _speed(engine: Engine, task: TaskState, cores: int, clock: float) -> float:
    if clock <= 0:
        return 0.0
    return 1 / max(run_time(engine.costs[task.cost], task.bits, cores, clock), _SHORTEST_RUN)


@equation
def has_allowance(engine: Engine, cluster: int) -> bool:
    state = engine.cluster_states[cluster]
    return state.allowance > LEAST_ALLOWANCE and state.clock > 0


@equation
def ready_cluster(engine: Engine, cpu: CpuState, task: TaskState) -> int:
    """The cluster with the highest clock, of those that have an allowance and enough free cores. NONE without one."""
    threads = engine.costs[task.cost].threads
    best = NONE
    best_clock = 0.0
    for index in range(cpu.first_cluster, cpu.end_cluster):
        state = engine.cluster_states[index]
        cores = engine.clusters[index].cores
        has_room = state.busy_cores + cores_taken(threads, cores) <= cores
        if has_room and has_allowance(engine, index) and state.clock > best_clock:
            best = index
            best_clock = state.clock
    return best


@equation
def begin_stage(task: TaskState, speed: float) -> None:
    task.left = 1.0
    task.speed = speed
    task.left_at_review = 1.0
    task.slots_since_review = 0


@equation
def time_left(task: TaskState) -> float:
    """Of its stage, at its present speed."""
    return task.left / task.speed if task.speed > 0 else math.inf


@equation
def start_running(engine: Engine, cpu: CpuState, index: int, cluster: int) -> None:
    task = engine.tasks[index]
    move_to_back(engine.tasks, engine.queues, index, cpu.running)
    begin_stage(task, speed_on(engine, task, cluster))
    task.started_at = cpu.now
    task.core_cycles = 0.0
    task.cluster = cluster
    task.cores = cores_taken(engine.costs[task.cost].threads, engine.clusters[cluster].cores)
    _occupy(engine, cluster, task.cores)


@equation
def share_cores(engine: Engine, cpu: CpuState) -> None:
    """Give each running task an equal part of the CPU's one cluster, or as many cores as it can use."""
    count = 0
    index = engine.queues[cpu.running].first
    while index != NONE:
        count += 1
        index = engine.tasks[index].behind

    cluster = cpu.first_cluster
    state = engine.cluster_states[cluster]
    cores = engine.clusters[cluster].cores
    busy_cores = 0
    index = engine.queues[cpu.running].first
    while index != NONE:
        task = engine.tasks[index]
        task.cores = cores_taken(engine.costs[task.cost].threads, max(cores // count, 1))
        task.speed = _speed(engine, task, task.cores, state.clock) * min(cores / count, 1.0)
        busy_cores += task.cores
        index = task.behind
    _occupy(engine, cluster, min(busy_cores, cores) - state.busy_cores)


@equation
def free_cores(engine: Engine, task: TaskState) -> None:
    """Of a task that was running. The caller moves it to another queue."""
    _occupy(engine, task.cluster, -task.cores)


@equation
def next_finish(engine: Engine, cpu: CpuState) -> tuple[int, float]:
    """The running task that finishes first, and in how many seconds. On a real CPU the model cannot tell."""
    first = NONE
    shortest = math.inf
    index = NONE if cpu.is_real else engine.queues[cpu.running].first
    while index != NONE:
        task = engine.tasks[index]
        seconds = time_left(task)
        if seconds < shortest:
            first = index
            shortest = seconds
        index = task.behind
    return first, time_to_end(cpu, shortest)


@equation
def run_until(engine: Engine, cpu: CpuState, time: float) -> None:
    """Let time pass, with no task starting or finishing."""
    seconds = time - cpu.now
    cpu.now = time
    for index in range(cpu.first_cluster, cpu.end_cluster):
        state = engine.cluster_states[index]
        state.allowance -= state.busy_cores * state.clock * seconds
        cpu.energy += state.power * seconds
    index = engine.queues[cpu.running].first
    while index != NONE:
        task = engine.tasks[index]
        task.left = max(task.left - task.speed * seconds, 0.0)
        task.core_cycles += task.cores * engine.cluster_states[task.cluster].clock * seconds
        index = task.behind


@equation
def take_mean_power(cpu: CpuState) -> float:
    """Watts, since the last call."""
    seconds = cpu.now - cpu.reported_at
    power = cpu.energy / seconds if seconds > 0 else 0.0
    cpu.energy = 0.0
    cpu.reported_at = cpu.now
    return power


@equation
def _occupy(engine: Engine, cluster: int, cores: int) -> None:
    state = engine.cluster_states[cluster]
    state.busy_cores += cores
    state.power = _present_power(engine, cluster)


@equation
def set_stray_cores(engine: Engine, cluster: int, cores: int) -> None:
    state = engine.cluster_states[cluster]
    state.stray_cores = cores
    state.power = _present_power(engine, cluster)


@equation
def _present_power(engine: Engine, cluster: int) -> float:
    state = engine.cluster_states[cluster]
    return _power(engine, cluster, min(state.busy_cores + state.stray_cores, engine.clusters[cluster].cores))


@equation
def _power(engine: Engine, index: int, busy_cores: int) -> float:
    cluster = engine.clusters[index]
    state = engine.cluster_states[index]
    if has_steps(cluster):
        return step_busy_power(cluster, engine.steps, engine.partial_powers, state.step, busy_cores)
    return cubic_busy_power(cluster, state.clock, busy_cores)
