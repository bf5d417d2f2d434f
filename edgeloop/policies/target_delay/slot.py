"""One slot of the policy, as one kernel."""

import math

import numpy as np

from edgeloop.model.cpu import CORES
from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.queues import work_done
from edgeloop.model.radio import ACTIVE_POWER, BANDWIDTH, EFFICIENCY, LN2, MAX_POWER, NOISE, TOP_RATE, WIRED
from edgeloop.model.types import Floats
from edgeloop.policies.target_delay.clocks import clearing_prices, set_clocks
from edgeloop.policies.target_delay.learning import follow_load, learn_price
from edgeloop.policies.target_delay.market import clear_band, set_radios
from edgeloop.policies.target_delay.records import Record, Records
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
    if not (backlog >= 0 and server_backlog >= 0 and backlog + server_backlog < math.inf):
        raise ValueError("backlogs and gains must be finite, and not negative")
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
def _guess_price(device: Record, shared: Record, count: int, link: Floats, cpu: Floats, steps: Floats) -> None:
    """Until there is something to learn from, θ is what keeping pace would cost by the cheaper way."""
    pace = device.allowance_sum / (device.age + 1) / min(device.age / 2 + 1, device.target)
    top = shared.budget / pace * device.bits_per_hertz
    hertz = pace / device.bits_per_hertz
    price = clearing_prices(cpu, steps, device.weight, top, 0.0, hertz)[1] / device.bits_per_hertz
    device.best_snr_per_watt = max(device.best_snr_per_watt * 0.8, device.snr_per_watt)
    if device.best_snr_per_watt > 0 and device.bits_per_nat > 0:
        nats = min(count * pace / device.bits_per_nat, 3.0)  # on an equal share of the band
        sending = device.weight * math.exp(nats) / (device.best_snr_per_watt * device.bits_per_nat)
        sending += device.weight * link[ACTIVE_POWER] / min(3 * device.bits_per_nat, device.top_bits)
        price = min(price, sending + shared.hertz_price / device.bits_per_hertz)
    device.base_price = price


@equation
def _run_cpu(device: Record, cpu: Floats, steps: Floats, frequency: Floats) -> float:
    """The CPU takes what is worth doing of the work that is not sent. Returns its hertz."""
    bits = device.bits_per_hertz
    top = (device.top_price - device.slope * device.sent) * bits
    slope = device.slope * bits * bits
    most = min(device.left - device.sent, device.cpu_most) / bits
    hertz = set_clocks(cpu, steps, device.weight, top, slope, most, frequency)
    device.computed = hertz * bits
    return hertz


@kernel
def decide_slot(
    devices: Records,
    shared_records: Records,
    slot: float,
    band: Floats,
    links: Floats,
    clusters: Floats,
    steps: Floats,
    cores: Floats,
    backlog: Floats,
    server_backlog: Floats,
    gain: Floats,
    cycles_per_bit: Floats,
    rate_scale: Floats,
    arrived: Floats,
) -> tuple[Floats, bool]:
    """Returns the decision, laid out as `solve_slot` does, and whether a target has just proved out of reach."""
    shared = shared_records[0]
    count = len(devices)
    core_count = int(cores[-1])
    out = np.zeros(4 * count + core_count + len(clusters))
    cluster_frequency = out[4 * count + core_count :]

    out_of_patience = False
    for index in range(count):
        device = devices[index]
        link = links[index]
        if not 0 <= gain[index] < math.inf:
            raise ValueError("backlogs and gains must be finite, and not negative")
        airtime = slot * rate_scale[index]
        heard = gain[index] > 0 if link[WIRED] else gain[index] * link[MAX_POWER] > _FAINTEST * band[NOISE]
        device.snr_per_watt = gain[index] / band[NOISE] if heard and airtime > 0 else 0.0
        device.bits_per_hertz = work_done(1.0, slot, cycles_per_bit[index])
        device.bits_per_nat = airtime * band[EFFICIENCY] * band[BANDWIDTH] / LN2
        device.top_bits = airtime * link[TOP_RATE]
        _take_in(device, backlog[index], server_backlog[index], arrived[index])
        if device.usual > 0:
            if device.age < 1.5 * device.target:
                cpu = clusters[int(device.first_cluster) : int(device.end_cluster)]
                _guess_price(device, shared, count, link, cpu, steps)
            learn_price(device, shared.budget, 1 / count)
            out_of_patience |= device.failing_slots > device.patience

    first = int(devices[count - 1].end_cluster)
    run_server(devices, shared, clusters[first:], steps, cluster_frequency[first:], out[3 * count : 4 * count])
    core = 4 * count
    for index in range(first, len(clusters)):
        for _ in range(int(clusters[index, CORES])):
            out[core] = cluster_frequency[index]
            core += 1

    # Plan as if all work were fluid. Plan again if that would split a task.
    for attempt in range(2):
        clear_band(devices, shared, band, links, clusters, steps)
        split = False
        for index in range(count):
            device = devices[index]
            own = slice(int(device.first_cluster), int(device.end_cluster))
            out[index] = _run_cpu(device, clusters[own], steps, cluster_frequency[own]) / cores[index]
            if attempt == 0 and device.whole_tasks and device.backlog > 0:
                split |= award_last_task(device)
        if not split:
            break
    set_radios(devices, band, links, out[count : 2 * count], out[2 * count : 3 * count])
    return out, out_of_patience
