"""Slow choices, by mean gains and mean loads. Devices move one at a time, and each meets the moves before it."""

import math
from typing import NamedTuple

from edgeloop.model.cpu import cubic_power, has_steps
from edgeloop.model.equation import equation
from edgeloop.model.radio import LARGEST_EXPONENT, LN2, link_rate
from edgeloop.model.routing import backhaul_delay, backhaul_rate, column_of, fill_radio, gain_to, handicap
from edgeloop.model.types import NONE
from edgeloop.policies.association.records import Choice, Demand

_MEMORY = 200  # slots in a running mean of a load: enough to pass over fades and single tasks
_LEAST_SENT = 0.1  # of its arrivals: what a device is reckoned to send on top of what it does, so that all have a load
_LEAST_RATE = 1.0  # bit/s, likewise
_FULL = 0.95  # of a band's time or a server's cycles. Beyond it, waits are reckoned to grow only linearly

_MARGIN = 1.1  # a move must divide a cost by this much, which is more than the running means wander
_TIE = 1.04  # energies this close count as equal. It is below the margin, so that no move is undone


class _Share(NamedTuple):
    """What one device adds to a `BandLoad`."""

    efficiency: float
    power: float
    busy: float


class _Quote(NamedTuple):
    """For one more device at a server."""

    seconds: float  # from the access point, and back
    energy: float  # weighted J for a cycle


@equation
def track_demand(demand: Demand, arrived: float, offloaded: float, slot: float) -> None:
    """What is not reported counts as nothing."""
    demand.slots_seen += 1
    weight = 1 / min(demand.slots_seen, _MEMORY)
    demand.arrival_rate += weight * ((arrived / slot if arrived > 0 else 0.0) - demand.arrival_rate)
    demand.sending_rate += weight * ((offloaded / slot if offloaded > 0 else 0.0) - demand.sending_rate)


@equation
def sum_up_loads(choice: Choice) -> None:
    """Of the paths that the devices are on."""
    for band in choice.bands:
        band.efficiency = 0.0
        band.power = 0.0
        band.busy = 0.0
    for server in choice.servers:
        server.hertz = 0.0
        server.waiting_cycles = 0.0
    view = choice.network
    for index in range(len(choice.demands)):
        if choice.rule.balances_access_points:
            _add_to_band(choice, index, view.access_point[index], 1.0)
        _add_to_server(choice, index, view.server[index], 1.0)
        for queue, at in enumerate(view.servers[index]):
            if at != NONE:
                cycles = view.backlogs[index, queue] * choice.observed[index].server_cycles_per_bit
                choice.servers[at].waiting_cycles += cycles


@equation
def balance_access_point(choice: Choice, index: int) -> int:
    """The one to whose estimated power the device adds least."""
    present = int(choice.network.access_point[index])
    _add_to_band(choice, index, present, -1.0)
    best = present
    to_beat = _added_power(choice, index, present, 1.0) / _MARGIN
    for access_point in choice.network.near[index]:
        if access_point != NONE and access_point != present:
            power = _added_power(choice, index, access_point, handicap(choice.system, access_point))
            if power < to_beat:
                best = access_point
                to_beat = power
    _add_to_band(choice, index, best, 1.0)
    return best


@equation
def balance_server(choice: Choice, index: int, access_point: int) -> int:
    """The cheapest of those that are quick enough or, if none is, the quickest."""
    view = choice.network
    best = int(view.server[index])
    _add_to_server(choice, index, best, -1.0)
    queue = column_of(view.servers[index], best)
    to_beat = _Quote(seconds=math.inf, energy=math.inf)
    if queue != NONE and view.reachable[index, queue]:
        to_beat = _quote(choice, index, access_point, best)
    for queue, server in enumerate(view.servers[index]):
        if view.reachable[index, queue] and server != view.server[index]:
            quote = _quote(choice, index, access_point, server)
            if _is_better(quote, to_beat, choice.demands[index].patience):
                best = server
                to_beat = quote
    _add_to_server(choice, index, best, 1.0)
    return best


@equation
def _rate_of(demand: Demand) -> float:
    """ρ, in bit/s."""
    return demand.sending_rate + _LEAST_SENT * demand.arrival_rate + _LEAST_RATE


@equation
def _hertz_of(choice: Choice, index: int) -> float:
    return _rate_of(choice.demands[index]) * choice.observed[index].server_cycles_per_bit


@equation
def _add_to_server(choice: Choice, index: int, server: int, sign: float) -> None:
    """The work at the device counts as waiting there already, or all would turn to the same short queue at once."""
    observed = choice.observed[index]
    load = choice.servers[server]
    load.hertz += sign * _hertz_of(choice, index)
    load.waiting_cycles += sign * observed.device_backlog * observed.server_cycles_per_bit


@equation
def _stretch(busy: float) -> float:
    """1/(1 − u): how many times as long work takes, where others keep the resource busy for that part of the time."""
    capped = min(max(busy, 0.0), _FULL)
    return (1 + max(busy - _FULL, 0.0) / (1 - _FULL)) / (1 - capped)


@equation
def _share_of(choice: Choice, index: int, access_point: int, weakening: float) -> _Share:
    """With its gain divided by `weakening`. All zeros for a device that cannot use the band."""
    system = choice.system
    gain = gain_to(choice.network.near[index], choice.network.mean_gains[index], access_point) / weakening
    band = system.access_point_bands[access_point]
    link = system.links[index]
    if link.wired or gain <= 0 or link.max_power <= 0:
        return _Share(efficiency=0.0, power=0.0, busy=0.0)
    fill_radio(system, index, access_point, link)  # the chosen path is set afterwards
    demand = choice.demands[index]
    efficiency = LN2 * _rate_of(demand) / (band.efficiency * band.bandwidth)
    busy = _rate_of(demand) / link_rate(band, link, gain, link.max_power, 1.0)
    power = efficiency * band.noise / gain + busy * link.active_power
    return _Share(efficiency=efficiency, power=demand.weight * power, busy=min(busy, 1.0))


@equation
def _add_to_band(choice: Choice, index: int, access_point: int, sign: float) -> None:
    share = _share_of(choice, index, access_point, 1.0)
    band = choice.bands[access_point]
    band.efficiency += sign * share.efficiency
    band.power += sign * share.power
    band.busy += sign * share.busy


@equation
def _band_power(efficiency: float, power: float, busy: float) -> float:
    """E·(eʸ − 1)/y is Shannon's power, if all send at the same efficiency y. Crowding multiplies it."""
    nats = min(efficiency, LARGEST_EXPONENT)
    return max(power, 0.0) * (math.expm1(nats) / nats if nats > 0 else 1.0) * _stretch(busy)


@equation
def _added_power(choice: Choice, index: int, access_point: int, weakening: float) -> float:
    share = _share_of(choice, index, access_point, weakening)
    if share.efficiency == 0:
        return math.inf
    band = choice.bands[access_point]
    with_it = _band_power(band.efficiency + share.efficiency, band.power + share.power, band.busy + share.busy)
    return with_it - _band_power(band.efficiency, band.power, band.busy)


@equation
def _quote(choice: Choice, index: int, access_point: int, server: int) -> _Quote:
    system = choice.system
    demand = choice.demands[index]
    row = system.servers[server]
    load = choice.servers[server]
    cores = system.machines[row.machine].cores
    hertz = max(load.hertz, 0.0) + _hertz_of(choice, index)
    busy = hertz / load.capacity

    running = system.slot
    if demand.task_bits > 0:
        cycles = demand.task_bits * choice.observed[index].server_cycles_per_bit
        running = cycles / system.clusters[load.cluster].max_frequency
    # With c cores, all are busy for about the part uᶜ of the time.
    seconds = running * _stretch(busy**cores if busy < 1 else busy)
    rate = backhaul_rate(row, access_point)
    crossing = max(demand.task_bits, _rate_of(demand) * system.slot) / rate * _stretch(_rate_of(demand) / rate)
    seconds += 2 * backhaul_delay(row, access_point) + crossing
    if choice.rule.weighs_backlogs:
        seconds += load.waiting_cycles / load.capacity
    return _Quote(seconds=seconds, energy=load.weight * _cycle_energy(choice, load.cluster, hertz / cores))


@equation
def _cycle_energy(choice: Choice, cluster_index: int, clock: float) -> float:
    """Joules for one more cycle, where each core keeps pace at that clock."""
    cluster = choice.system.clusters[cluster_index]
    if not has_steps(cluster):
        return 3 * cubic_power(1.0, cluster.kappa, 1.0) * clock * clock
    index = cluster.first_step
    while index + 1 < cluster.end_step and choice.system.steps[index].clock < clock:
        index += 1
    step = choice.system.steps[index]
    return (step.busy_power - step.idle_power) / (cluster.cores * step.clock)


@equation
def _is_better(quote: _Quote, other: _Quote, patience: float) -> bool:
    is_quicker = _MARGIN * quote.seconds < other.seconds
    if max(quote.seconds, other.seconds) > patience:
        return is_quicker
    return _MARGIN * quote.energy < other.energy or (is_quicker and quote.energy <= _TIE * other.energy)
