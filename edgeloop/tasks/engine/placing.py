"""Which of a device's tasks goes to its CPU, and which to its link.

The first in order goes to the CPU if that is ready, and otherwise to the link. So that no task is stranded where the
policy has stopped giving, each may also take a task over from the other, and start it afresh. A task that the policy
has placed stays there.
"""

from edgeloop.model.cpu import has_steps
from edgeloop.model.equation import equation
from edgeloop.model.types import NONE
from edgeloop.tasks.engine.cpu import begin_stage, free_cores, ready_cluster, speed_on, start_running
from edgeloop.tasks.engine.order import goes_before
from edgeloop.tasks.engine.queues import move_to_back
from edgeloop.tasks.engine.state import CpuState, DeviceState, Engine, TaskState
from edgeloop.tasks.engine.steering import ANYWHERE

# A task has stalled if less than this part of it is done in so many slots. That is long enough to wait out a fade.
_LEAST_PROGRESS = 0.02
_PATIENCE = 32  # it doubles with each move, so that a task cannot go to and fro for ever
_MOST_DOUBLINGS = 30  # past any run's length


@equation
def place_tasks(engine: Engine, device: DeviceState) -> None:
    """Start all that can start now."""
    while _feed_cpu(engine, device):
        pass
    if device.may_start_sending and engine.queues[device.sending].first == NONE:
        _feed_link(engine, device)


@equation
def review_progress(engine: Engine, queue: int) -> None:
    """Call it once a slot, for the tasks that are running or being sent."""
    index = engine.queues[queue].first
    while index != NONE:
        task = engine.tasks[index]
        task.slots_since_review += 1
        if task.left_at_review - task.left >= _LEAST_PROGRESS:
            task.left_at_review = task.left
            task.slots_since_review = 0
        index = task.behind


@equation
def _feed_cpu(engine: Engine, device: DeviceState) -> bool:
    """Returns whether a task has started."""
    cpu = engine.cpus[device.cpu]
    index = _first_head(engine, cpu, device.device_only, device.anywhere)
    sending = engine.queues[device.sending].first
    if sending != NONE and _cpu_takes_over(engine, device, engine.tasks[sending], index != NONE):
        index = sending
    if index == NONE:
        return False
    task = engine.tasks[index]
    cluster = ready_cluster(engine, cpu, task)
    if cluster == NONE:
        return False
    if index == sending:
        task.moves += 1
    task.placed_at = cpu.now
    task.reached_at = cpu.now
    start_running(engine, cpu, index, cluster)
    return True


@equation
def _feed_link(engine: Engine, device: DeviceState) -> None:
    cpu = engine.cpus[device.cpu]
    index = _first_head(engine, cpu, device.server_only, device.anywhere)
    running = engine.queues[cpu.running].first
    while running != NONE:
        task = engine.tasks[running]
        if _link_takes_over(engine, device, task, index != NONE):
            free_cores(engine, task)
            task.moves += 1
            index = running
            break
        running = task.behind
    if index != NONE:
        task = engine.tasks[index]
        move_to_back(engine.tasks, engine.queues, index, device.sending)
        link = engine.links[task.device_index]
        task.placed_at = cpu.now
        task.server = device.server
        task.delay = link.delay
        task.most_rate = link.backhaul_rate
        task.downlink_rate = link.downlink_rate
        begin_stage(task, sending_speed(device, task))


@equation
def sending_speed(device: DeviceState, task: TaskState) -> float:
    """The part of the task that crosses in a second."""
    return min(device.rate, task.most_rate) / task.bits


@equation
def _cpu_takes_over(engine: Engine, device: DeviceState, task: TaskState, others_wait: bool) -> bool:
    """It does if it would finish the task before the link had even sent it."""
    if not task.runs_on_device or not _may_move(task, others_wait):
        return False
    cpu = engine.cpus[device.cpu]
    cluster = ready_cluster(engine, cpu, task)
    if cluster == NONE:
        return False
    link_speed = task.speed
    if cpu.now > task.placed_at and not _has_stalled(task):  # the link is not judged by one bad slot
        link_speed = max(link_speed, (1 - task.left) / (cpu.now - task.placed_at))
    return link_speed < speed_on(engine, task, cluster) * task.left


@equation
def _link_takes_over(engine: Engine, device: DeviceState, task: TaskState, others_wait: bool) -> bool:
    """It does if the task's clock has all but stopped. A cluster with steps, as each real one has, never stops."""
    if has_steps(engine.clusters[task.cluster]) or not task.runs_on_server or not _may_move(task, others_wait):
        return False
    link_is_sooner = task.speed < device.rate / task.bits * task.left
    return link_is_sooner and (task.speed == 0 or _has_stalled(task))


@equation
def _may_move(task: TaskState, others_wait: bool) -> bool:
    """A move wastes what was done. So a task that has not stalled moves only once, and only to an idle resource."""
    return task.place == ANYWHERE and (_has_stalled(task) or (task.moves == 0 and not others_wait))


@equation
def _has_stalled(task: TaskState) -> bool:
    return task.slots_since_review >= _PATIENCE << min(task.moves, _MOST_DOUBLINGS)


@equation
def _first_head(engine: Engine, cpu: CpuState, queue: int, other_queue: int) -> int:
    head = engine.queues[queue].first
    other_head = engine.queues[other_queue].first
    if head == NONE:
        return other_head
    if other_head != NONE and goes_before(cpu, engine.tasks[other_head], engine.tasks[head]):
        return other_head
    return head
