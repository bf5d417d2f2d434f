"""One slot of the policy, as one kernel."""

import math
from typing import NamedTuple

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, kernel
from edgeloop.model.queues import work_done
from edgeloop.model.radio import LN2, Link
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.buffers import DecisionBuffer, require_sound
from edgeloop.policies.target_delay.clocks import clearing_prices, set_clocks
from edgeloop.policies.target_delay.learning import follow_load, learn_price
from edgeloop.policies.target_delay.market import clear_band, set_radios
from edgeloop.policies.target_delay.records import Record, RecordArray
from edgeloop.policies.target_delay.server import run_server
from edgeloop.policies.target_delay.whole_tasks import (
    award_last_task,
    expected_departures,
    set_work_left,
    settle_credit,
)

_FAINTEST = 1e-12  # a signal-to-noise ratio, at full power, that counts as no link


@equation
def _take_in(device: Record, backlog: float, server_backlog: float, arrived: float) -> None:
    if not 0 <= arrived < math.inf:  # not reported
        arrived = max(backlog - max(device.backlog - expected_departures(device), 0.0), 0.0)
    if device.whole_tasks:
        settle_credit(device, backlog, server_backlog, arrived)
    device.backlog = backlog
    device.server_backlog = server_backlog
    device.left = device.cpu_most = device.air_most = backlog
    if device.whole_tasks:
        set_work_left(device)
    follow_load(device, arrived)
    # Twice the pace that meets the target is enough. Without this, a price that overshoots after an outage
    # would burn through the backlog at the top clock.
    brisk = (2 * max(device.allowance, device.usual) + backlog / 16) / device.target
    device.cpu_most = min(device.cpu_most, brisk + device.task_bits)


@equation
def _guess_price(
    device: Record, shared: Record, count: int, link: Link, cpu: Records[ClusterRow], steps: Steps
) -> None:
    """Until there is something to learn from, θ is what keeping pace would cost by the cheaper way."""
    pace = device.allowance_sum / (device.age + 1) / min(device.age / 2 + 1, device.target)
    top = shared.budget / pace * device.bits_per_hertz
    hertz = pace / device.bits_per_hertz
    price = clearing_prices(cpu, steps, device.weight, top, 0.0, hertz)[1] / device.bits_per_hertz
    device.best_snr_per_watt = max(device.best_snr_per_watt * 0.8, device.snr_per_watt)
    if device.best_snr_per_watt > 0 and device.bits_per_nat > 0:
        nats = min(count * pace / device.bits_per_nat, 3.0)  # on an equal share of the band
        sending = device.weight * math.exp(nats) / (device.best_snr_per_watt * device.bits_per_nat)
        sending += device.weight * link.active_power / min(3 * device.bits_per_nat, device.top_bits)
        price = min(price, sending + shared.hertz_price / device.bits_per_hertz)
    device.base_price = price


@equation
def _run_cpu(device: Record, cpu: Records[ClusterRow], steps: Steps, frequency: Floats) -> float:
    """The CPU takes what is worth doing of the work that is not sent. Returns its hertz."""
    bits = device.bits_per_hertz
    top = (device.top_price - device.slope * device.sent) * bits
    slope = device.slope * bits * bits
    most = min(device.left - device.sent, device.cpu_most) / bits
    hertz = set_clocks(cpu, steps, device.weight, top, slope, most, frequency)
    device.computed = hertz * bits
    return hertz


class Problem(NamedTuple):
    """All that `decide_slot` reads and writes."""

    system: SystemTables
    observed: Records[DeviceFields]
    devices: RecordArray
    shared: RecordArray
    server_frequency: Floats  # of each of the server's clusters
    decision: DecisionBuffer


@kernel
def decide_slot(bundled: Bundle[Problem]) -> bool:
    """Fill in the problem's `decision`. Returns whether a target has just proved out of reach."""
    problem = bundled.contents
    devices = problem.devices
    shared = problem.shared[0]
    decision = problem.decision
    slot = problem.system.slot
    band = problem.system.band
    links = problem.system.links
    clusters = problem.system.clusters
    steps = problem.system.steps
    count = len(devices)

    out_of_patience = False
    for index in range(count):
        device = devices[index]
        link = links[index]
        observed = problem.observed[index]
        require_sound(observed)
        airtime = slot * observed.rate_scale
        heard = observed.gain > 0 if link.wired else observed.gain * link.max_power > _FAINTEST * band.noise
        device.snr_per_watt = observed.gain / band.noise if heard and airtime > 0 else 0.0
        device.bits_per_hertz = work_done(1.0, slot, observed.cycles_per_bit)
        device.bits_per_nat = airtime * band.efficiency * band.bandwidth / LN2
        device.top_bits = airtime * link.top_rate
        _take_in(device, observed.device_backlog, observed.server_backlog, observed.arrived)
        if device.usual > 0:
            if device.age < 1.5 * device.target:
                cpu = clusters[int(device.first_cluster) : int(device.end_cluster)]
                _guess_price(device, shared, count, link, cpu, steps)
            learn_price(device, shared.budget, 1 / count)
            out_of_patience |= device.failing_slots > device.patience

    first = int(devices[count - 1].end_cluster)
    run_server(devices, shared, clusters[first:], steps, problem.server_frequency, decision.server_bits)
    first_core = 0
    for index, cluster in enumerate(clusters[first:]):
        decision.core_frequency[first_core : first_core + cluster.cores] = problem.server_frequency[index]
        first_core += cluster.cores

    # Plan as if all work were fluid. Plan again if that would split a task.
    for attempt in range(2):
        clear_band(devices, shared, band, links, clusters, steps)
        split = False
        for index in range(count):
            device = devices[index]
            own = slice(int(device.first_cluster), int(device.end_cluster))
            speed = _run_cpu(device, clusters[own], steps, decision.cluster_frequency[own])
            decision.device_frequency[index] = speed / problem.system.machines[index].cores
            if attempt == 0 and device.whole_tasks and device.backlog > 0:
                split |= award_last_task(device)
        if not split:
            break
    decision.tx_power[:] = 0.0
    set_radios(devices, band, links, decision.tx_power, decision.share)
    return out_of_patience
