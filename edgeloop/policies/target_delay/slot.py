"""One slot for the devices with fluid work, as one kernel."""

import math
from typing import NamedTuple

from edgeloop.model.equation import equation
from edgeloop.model.fields import DeviceFields
from edgeloop.model.kernel import Bundle, borrow, kernel
from edgeloop.model.queues import work_done
from edgeloop.model.radio import LN2, Band, Link, wired_rate
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats
from edgeloop.policies.association.cells import Cells, members_of, queues_at
from edgeloop.policies.buffers import DecisionBuffer, require_sound
from edgeloop.policies.target_delay import tuning
from edgeloop.policies.target_delay.bids import snr_per_watt
from edgeloop.policies.target_delay.clocks import Demand, set_clocks
from edgeloop.policies.target_delay.learning import guess_price, learn_price, price_outage, track_load
from edgeloop.policies.target_delay.market import clear_band, set_radios
from edgeloop.policies.target_delay.outages import track_run
from edgeloop.policies.target_delay.records import BandState, DeviceState, QueuePlan, ServerState
from edgeloop.policies.target_delay.server import run_server


class Problem(NamedTuple):
    """All that `decide_slot` reads and writes."""

    system: SystemTables
    observed: Records[DeviceFields]
    devices: Records[DeviceState]
    cells: Cells
    budget: float  # weighted W: the most that a device may bid for its typical load
    bands: Records[BandState]
    servers: Records[ServerState]
    plans: Records[QueuePlan]
    frequencies: Floats  # Hz, of every cluster. Only those of the servers are used
    decision: DecisionBuffer


@kernel
def decide_slot(bundled: Bundle[Problem]) -> bool:
    """Fill in the problem's `decision`. Returns whether a target has just proved out of reach."""
    problem = borrow(bundled.contents)
    system = problem.system
    devices = problem.devices
    decision = problem.decision

    _observe(devices, problem.observed, system)
    notice_due = _set_prices(problem)
    decision.server_bits[:] = 0.0
    for server in range(len(problem.servers)):
        _plan_server(problem, server)
    for access_point, band in enumerate(problem.bands):
        members = members_of(problem.cells, access_point)
        if len(members) > 0:
            clear_band(devices, members, band, problem.budget, system)
            set_radios(devices, members, band, system, decision.tx_power, decision.share)
    _set_device_clocks(devices, system, decision)
    return notice_due


@equation
def _observe(devices: Records[DeviceState], observed: Records[DeviceFields], system: SystemTables) -> None:
    """Bring each device's state up to date with the observation."""
    for index, device in enumerate(devices):
        require_sound(observed[index])
        _observe_speeds(device, observed[index], system.slot, system.bands[index], system.links[index])
        if not device.whole_tasks:
            _observe_queues(device, observed[index])
            _limit_cpu(device)


@equation
def _observe_speeds(device: DeviceState, observed: DeviceFields, slot: float, band: Band, link: Link) -> None:
    """What a hertz of CPU and a watt of radio can do in this slot."""
    device.bits_per_hertz = work_done(1.0, slot, observed.cycles_per_bit)
    device.hertz_per_bit = 1 / device.bits_per_hertz

    useful_time = slot * observed.rate_scale  # s: a link that gives half of its modelled rate has half of the slot
    device.bits_per_nat = useful_time * band.efficiency * band.bandwidth / LN2
    device.top_rate_bits = useful_time * (wired_rate(link, observed.gain) if link.wired else link.top_rate)
    device.snr_per_watt = snr_per_watt(observed, band, link)


@equation
def _observe_queues(device: DeviceState, observed: DeviceFields) -> None:
    """Take in the backlogs and the arrivals. Arrivals that are not reported are inferred from the backlog."""
    arrived = observed.arrived
    if not 0 <= arrived < math.inf:
        expected_backlog = max(device.backlog - (device.local_bits + device.sent_bits), 0.0)
        arrived = max(observed.device_backlog - expected_backlog, 0.0)
    device.backlog = observed.device_backlog
    device.server_backlog = observed.server_backlog
    track_load(device, arrived)
    track_run(device, arrived, device.backlog + device.server_backlog, device.target, device.target)


@equation
def _limit_cpu(device: DeviceState) -> None:
    """Set the most bits that the CPU may take in this slot."""
    # Without this limit, a price that overshoots after an outage would run the whole backlog at the top clock.
    paced_backlog = tuning.MAX_CPU_PACE * max(device.target_backlog, device.typical_backlog)
    max_pace = (paced_backlog + device.backlog / tuning.CPU_DRAIN_TIME) / device.target
    device.max_cpu_bits = min(device.backlog, max_pace)


@equation
def _set_prices(problem: Problem) -> bool:
    """Move each device's θ, and set its price line. Returns whether a target has just proved out of reach."""
    system = problem.system
    notice_due = False
    for index, device in enumerate(problem.devices):
        if device.typical_backlog > 0:  # it has had work
            machine = system.machines[index]
            cpu = system.clusters[machine.first_cluster : machine.end_cluster]
            price_outage(device, problem.budget, cpu, system.steps)
            if device.in_outage:
                continue
            neighbours = len(members_of(problem.cells, problem.decision.access_point[index]))
            if device.active_slots < tuning.GUESSING_TIME * device.target:
                server = problem.servers[problem.decision.server[index]]
                guess_price(device, problem.budget, server, neighbours, system.links[index], cpu, system.steps)
            learn_price(device, problem.budget, equal_share=1 / neighbours)
            if device.failing_slots > device.slots_before_notice and not device.notice_given:
                notice_due = True
    return notice_due


@equation
def _plan_server(problem: Problem, server: int) -> None:
    """Each of its cores runs at the clock of its cluster."""
    system = problem.system
    decision = problem.decision
    machine = system.machines[system.servers[server].machine]
    cpu = system.clusters[machine.first_cluster : machine.end_cluster]
    frequency = problem.frequencies[machine.first_cluster : machine.end_cluster]
    queues = queues_at(problem.cells, server)
    plans = problem.plans[: len(queues)]
    run_server(problem.devices, queues, plans, problem.servers[server], problem.budget, cpu, system.steps, frequency)
    for row, queue in enumerate(queues):
        decision.server_bits[queue.position] = plans[row].served_bits
    first_core = system.servers[server].first_core
    for index, cluster in enumerate(cpu):
        decision.core_frequency[first_core : first_core + cluster.cores] = frequency[index]
        first_core += cluster.cores


@equation
def _set_device_clocks(devices: Records[DeviceState], system: SystemTables, decision: DecisionBuffer) -> None:
    """Each CPU takes what is worth running of the work that is not sent."""
    for index, device in enumerate(devices):
        if device.whole_tasks:
            continue
        # The device's price line, from where the radio leaves off, in hertz in place of bits.
        bits_per_hertz = device.bits_per_hertz
        demand = Demand(
            first_price=(device.first_bit_price - device.price_slope * device.sent_bits) * bits_per_hertz,
            slope=device.price_slope * bits_per_hertz * bits_per_hertz,
            max_hertz=min(device.backlog - device.sent_bits, device.max_cpu_bits) / bits_per_hertz,
        )
        machine = system.machines[index]
        cpu = system.clusters[machine.first_cluster : machine.end_cluster]
        frequency = decision.cluster_frequency[machine.first_cluster : machine.end_cluster]
        hertz = set_clocks(cpu, system.steps, device.weight, demand, frequency)
        device.local_bits = hertz * bits_per_hertz
        decision.device_frequency[index] = hertz / machine.cores
