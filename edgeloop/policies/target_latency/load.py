"""What a device's arrivals have been like, and the speed that leaves room for those to come."""

import math

from edgeloop.model.equation import equation
from edgeloop.model.seen_tasks import SeenTask, Stage
from edgeloop.policies.target_latency.price import deadline_of
from edgeloop.policies.target_latency.records import Device, Problem
from edgeloop.policies.target_latency.tuning import MEMORY


@equation
def steady_speed(work: float, load: float, variance: float, horizon: float, caution: float) -> float:
    """The least v with W + ρu + zσ√u ≤ v(D + u) for every u ≥ 0: the root of (vD − W)(v − ρ) = z²σ²/4."""
    present = work / horizon
    return (present + load + math.sqrt((present - load) ** 2 + caution * caution * variance / horizon)) / 2


@equation
def horizon_in_slots(problem: Problem, typical: SeenTask) -> float:
    return max(typical.deadline / problem.system.slot, 1.0)


@equation
def forgetting(problem: Problem, typical: SeenTask, slots_seen: int) -> float:
    """The weight of this slot in a running mean."""
    return 1 / min(MEMORY * horizon_in_slots(problem, typical), max(slots_seen, 1))


@equation
def track_arrivals(problem: Problem, device: Device, typical: SeenTask, arrived: float) -> None:
    """The variance is taken over a deadline's time, in which periodic arrivals hardly vary and bursts do."""
    slots = horizon_in_slots(problem, typical)
    device.slots_seen += 1
    device.recent_bits += arrived - device.recent_bits / slots
    weight = forgetting(problem, typical, device.slots_seen)
    surprise = device.recent_bits - device.mean_bits
    device.mean_bits += weight * surprise
    device.bits_variance += weight * ((1 - weight) * surprise * surprise - device.bits_variance)


@equation
def bit_rate(problem: Problem, device: Device, typical: SeenTask) -> float:
    """ρ, in bit/s."""
    return device.mean_bits / (horizon_in_slots(problem, typical) * problem.system.slot)


@equation
def bit_variance(problem: Problem, device: Device, typical: SeenTask) -> float:
    """σ², in bit²/s. With a decay of 1 − 1/n, a fading sum has n²/(2n − 1) times the variance of its terms."""
    slots = horizon_in_slots(problem, typical)
    return device.bits_variance * (2 * slots - 1) / (slots * slots * problem.system.slot)


@equation
def track_task(device: Device, typical: SeenTask, task: SeenTask, has_signal: bool) -> None:
    """Take a new task at the device into the typical one."""
    device.tasks_seen += 1
    weight = 1 / min(device.tasks_seen, MEMORY)
    typical.bits += weight * (task.bits - typical.bits)
    typical.result_bits += weight * (task.result_bits - typical.result_bits)
    typical.cycles += weight * (task.cycles - typical.cycles)
    typical.fixed_time += weight * (task.fixed_time - typical.fixed_time)
    typical.server_cycles += weight * (task.server_cycles - typical.server_cycles)
    typical.server_fixed_time += weight * (task.server_fixed_time - typical.server_fixed_time)
    if task.stage != Stage.SENDING.value:  # an agent that has handed all of it over will not run it any more
        typical.cores = task.cores
    if has_signal:  # or there may be no server yet to have its workload
        typical.server_cores = task.server_cores
    # The mean of 1/D, so that the tight deadlines count most.
    typical.deadline = 1 / (weight / deadline_of(device, task) + (1 - weight) / typical.deadline)
