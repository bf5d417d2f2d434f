"""The server spreads its work over a part of each device's delay, and quotes a price for more.

A steady clock draws less than one that jumps about, so it does not run all that waits at once.
"""

from typing import NamedTuple

from edgeloop.model.cpu import ClusterRow, Steps
from edgeloop.model.equation import equation
from edgeloop.model.records import Records
from edgeloop.model.types import Floats
from edgeloop.policies.association.cells import ServerQueue, waiting_bits
from edgeloop.policies.solver.scheduling import share_out_cycles
from edgeloop.policies.target_delay import tuning
from edgeloop.policies.target_delay.clocks import Demand, clearing_price, set_clocks
from edgeloop.policies.target_delay.records import DeviceState, QueuePlan, ServerState

_MIN_OFFLOAD_DELAY = 2  # slots: one at the device, and one at the server
_NEGLIGIBLE_WAIT = 0.01  # slots: a shorter wait is dropped, so that a server whose power is free serves at once
_ROUNDING = 1e-9  # speeds that differ by this part count as equal
_MIN_PRICED_HERTZ = 1.0  # an idle server quotes the price of its first hertz
_MAX_PRICE = 1e3  # budgets, for all its hertz: where the search for its price starts. Far above its marginal power
_MIN_DEFERRABLE = 1e-6  # of the planned speed: it keeps the slope of demand finite when no work can wait


class _Load(NamedTuple):
    """The server's work for all devices. Each is the speed, in Hz, that would run that work in one slot."""

    planned: float  # at each device's smoothed pace
    due: float  # the same, but for no device more than it has waiting
    waiting: float  # all that there is
    deferrable: float  # what the plan keeps waiting for later slots


@equation
def run_server(
    devices: Records[DeviceState],
    queues: Records[ServerQueue],
    plans: Records[QueuePlan],
    server: ServerState,
    budget: float,
    cpu: Records[ClusterRow],
    steps: Steps,
    frequency: Floats,
) -> None:
    """Fill in each cluster's `frequency`, a plan for each queue, and the `server_price` of those that send here."""
    load = _plan_load(devices, queues, plans, server)

    # The price is the marginal power at the planned speed.
    capacity = 0.0
    for cluster in cpu:
        capacity += cluster.cores * cluster.max_frequency
    priced_hertz = min(max(load.planned, _MIN_PRICED_HERTZ), capacity * (1 - _ROUNDING))
    fixed_demand = Demand(first_price=_MAX_PRICE * budget / capacity, slope=0.0, max_hertz=priced_hertz)
    price = clearing_price(cpu, steps, server.weight, fixed_demand).high

    # A hertz is worth that price at the planned speed, and nothing once the deferrable work is done too.
    # So the more work can wait, the further a CPU with a table may stray from the plan, to an efficient step.
    slope = price / (load.deferrable + _MIN_DEFERRABLE * priced_hertz)
    demand = Demand(first_price=price + slope * load.planned, slope=slope, max_hertz=load.waiting)
    hertz = set_clocks(cpu, steps, server.weight, demand, frequency)
    if hertz > 0:
        server.recent_hertz = tuning.SERVER_PRICE_DECAY * server.recent_hertz + hertz
        server.mean_price += (price - server.mean_price) * hertz / server.recent_hertz

    _share_out(devices, queues, plans, load, hertz)
    _quote_prices(devices, queues, plans, server, price)


@equation
def _plan_load(
    devices: Records[DeviceState], queues: Records[ServerQueue], plans: Records[QueuePlan], server: ServerState
) -> _Load:
    """Set each queue's `due_bits`, and add up the work.

    For bits to spend s slots at the server, it must run T/s of them in each slot. That is blended with the mean
    inflow, which is steadier. At s = 1 the inflow has no weight, and all of T is due.
    """
    planned = 0.0
    due = 0.0
    waiting = 0.0
    deferrable = 0.0
    for row, queue in enumerate(queues):
        device = devices[queue.device_index]
        plan = plans[row]
        plan.backlog = 0.0 if device.whole_tasks else waiting_bits(queue, device.server_backlog)
        plan.hertz_per_bit = device.hertz_per_bit
        slots = _slots_at_server(device, server)
        inflow_weight = tuning.SERVER_INFLOW_WEIGHT * (1 - 1 / slots) if queue.is_current else 0.0
        pace = inflow_weight * device.mean_sent_bits + (1 - inflow_weight) * plan.backlog / slots
        plan.due_bits = min(pace, plan.backlog)

        planned += pace * device.hertz_per_bit
        due += plan.due_bits * device.hertz_per_bit
        waiting += plan.backlog * device.hertz_per_bit
        deferrable += (slots - 1) * pace * device.hertz_per_bit
    return _Load(planned=planned, due=due, waiting=waiting, deferrable=deferrable)


@equation
def _slots_at_server(device: DeviceState, server: ServerState) -> float:
    """s: the slots that a bit should spend at the server. It is more, the larger the server's part of θ.

    For example, at d = 10 a steady device has 8 slots to spare. If half of its θ pays the server, s = 1 + 0.5·0.5·8.
    """
    if device.base_price == 0:
        return 1.0
    server_part = min(server.mean_price / (device.bits_per_hertz * device.base_price), 1.0)
    steadiness = 1 - tuning.SERVER_IDLE_DISCOUNT * device.idle_fraction
    spare_slots = max(device.target - _MIN_OFFLOAD_DELAY, 0.0)
    wait = tuning.SERVER_DELAY_FRACTION * steadiness * server_part * spare_slots
    return 1.0 if wait < _NEGLIGIBLE_WAIT else 1 + wait


@equation
def _share_out(
    devices: Records[DeviceState], queues: Records[ServerQueue], plans: Records[QueuePlan], load: _Load, hertz: float
) -> None:
    """Fill in each queue's `served_bits`, when the server runs at `hertz`."""
    if hertz < load.due * (1 - _ROUNDING):  # too slow for all that is due, so the costliest waits end first
        for row, queue in enumerate(queues):
            plans[row].waiting_cost = _waiting_cost(devices[queue.device_index], plans[row].due_bits)
        share_out_cycles(
            cycles=hertz,
            priority=plans["waiting_cost"],
            backlog=plans["due_bits"],
            cycles_per_bit=plans["hertz_per_bit"],
            served=plans["served_bits"],
        )
        return

    # Each queue gets what is due, and the same part of the rest of its work.
    early_part = 0.0
    if load.waiting > load.due:
        early_part = max((hertz - load.due) / (load.waiting - load.due), 0.0)
    for plan in plans:
        plan.served_bits = plan.due_bits + early_part * (plan.backlog - plan.due_bits)


@equation
def _quote_prices(
    devices: Records[DeviceState],
    queues: Records[ServerQueue],
    plans: Records[QueuePlan],
    server: ServerState,
    price: float,
) -> None:
    """A bit that is sent pays for the server's power, and for its own wait there. `price` is this slot's, in W/Hz."""
    quote = (1 - tuning.SERVER_SPOT_WEIGHT) * server.mean_price + tuning.SERVER_SPOT_WEIGHT * price
    for row, queue in enumerate(queues):
        if queue.is_current:
            device = devices[queue.device_index]
            overdue_bits = max(plans[row].due_bits - plans[row].served_bits, 0.0)
            device.server_price = quote * device.hertz_per_bit + _waiting_cost(device, overdue_bits)


@equation
def _waiting_cost(device: DeviceState, overdue_bits: float) -> float:
    """W/bit: what a bit's wait at the server costs its device: its own slot there, and the overdue bits ahead."""
    if device.typical_backlog == 0:
        return 0.0
    last_bit_price = device.first_bit_price - device.price_slope * device.backlog
    return last_bit_price * (tuning.SERVER_SLOT_COST / device.target**2 + overdue_bits / device.typical_backlog)
