"""The server smooths its work over a part of each device's delay, and quotes a price for more."""

import math

import numpy as np

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Floats
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.target_delay.clocks import clearing_prices, set_clocks
from edgeloop.policies.target_delay.records import Record, RecordArray

_MOST_SLACK = 0.5  # the server's part of the delay that is to spare, if its power is all that counts
_STEADY = 0.9  # how far its pace follows the mean inflow, rather than the queue
_KEPT = 0.98


@equation
def run_server(
    devices: RecordArray, shared: Record, cpu: Records[ClusterRow], steps: Steps, frequency: Floats, served: Floats
) -> None:
    """Fill in each cluster's `frequency` and the bits `served`, and set each device's `server_price`."""
    due = np.empty(len(devices))
    hertz_per_bit = np.empty(len(devices))
    urgency = np.empty(len(devices))
    # hertz
    planned = 0.0
    all_due = 0.0
    waiting = 0.0
    leeway = 0.0
    capacity = 0.0
    for index in range(len(devices)):
        device = devices[index]
        stay = _stay(device, shared)
        left = device.server_backlog - device.server_credit
        steady = _STEADY * (1 - 1 / stay)
        pace = steady * device.mean_sent + (1 - steady) * device.server_backlog / stay
        due[index] = min(pace, left)
        hertz_per_bit[index] = 1 / device.bits_per_hertz
        planned += pace * hertz_per_bit[index]
        all_due += due[index] * hertz_per_bit[index]
        waiting += left * hertz_per_bit[index]
        leeway += (stay - 1) * pace * hertz_per_bit[index]
    for index in range(len(cpu)):
        capacity += cpu[index].cores * cpu[index].max_frequency

    # The price is the marginal power at the planned pace. Leeway lets a table keep to its efficient steps.
    weight = shared.server_weight
    within_reach = min(max(planned, 1.0), capacity * (1 - 1e-9))
    price = clearing_prices(cpu, steps, weight, 1e3 * shared.budget / capacity, 0.0, within_reach)[1]
    slope = price / (leeway + 1e-6 * within_reach)
    hertz = set_clocks(cpu, steps, weight, price + slope * planned, slope, waiting, frequency)
    if hertz > 0:
        shared.recent_hertz = _KEPT * shared.recent_hertz + hertz
        shared.hertz_price += (price - shared.hertz_price) * hertz / shared.recent_hertz

    if hertz < all_due * (1 - 1e-9):
        for index in range(len(devices)):
            urgency[index] = _holding_price(devices[index], due[index])
        share_out_cycles(hertz, urgency, due, hertz_per_bit, served)
    else:
        spare = (hertz - all_due) / (waiting - all_due) if waiting > all_due else 0.0
        for index in range(len(devices)):
            left = devices[index].server_backlog - devices[index].server_credit
            served[index] = due[index] + max(spare, 0.0) * (left - due[index])

    quote = 0.9 * shared.hertz_price + 0.1 * price  # a bit sent now is served later, at about the mean price
    for index in range(len(devices)):
        device = devices[index]
        device.served = served[index]
        held_up = max(due[index] - served[index], 0.0)
        device.server_price = quote * hertz_per_bit[index] + _holding_price(device, held_up)


@equation
def _holding_price(device: Record, held_up: float) -> float:
    """What a bit's wait at the server costs its device: the one slot that it must take, and those `held_up`."""
    if device.usual == 0:
        return 0.0
    base = device.top_price - device.slope * device.backlog
    price: float = base * (0.2 / device.target**2 + held_up / device.usual)
    return price


@equation
def _stay(device: Record, shared: Record) -> float:
    """The slots that a bit should spend at the server: more, the larger the server's part of its price."""
    if device.base_price == 0:
        return 1.0
    part = min(shared.hertz_price / (device.bits_per_hertz * device.base_price), 1.0)
    wait: float = _MOST_SLACK * (1 - device.idle / 2) * part * max(device.target - 2, 0.0)
    return 1 + (math.floor(wait + 0.5) if device.whole_tasks or wait < 0.01 else wait)
