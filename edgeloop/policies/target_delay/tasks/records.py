"""What the policy keeps for each device with whole tasks, and for each server."""

from typing import NamedTuple

from edgeloop.model.fields import DeviceFields
from edgeloop.model.records import Records
from edgeloop.model.system import SystemTables
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import Floats, Integers
from edgeloop.policies.association.cells import Cells
from edgeloop.policies.buffers import DecisionBuffer
from edgeloop.policies.target_delay.outages import OutageState
from edgeloop.policies.target_delay.records import BandState


class TaskDevice(OutageState):
    """One device, as the policy sees it. It lasts from slot to slot."""

    # From the scenario
    device_index: int
    target: float  # d, s: the mean latency to hold
    horizon: float  # D, slots: the target, or one slot if that is longer
    weight: float  # w: what one of its watts counts for. Above 0
    negligible_power: float  # weighted W: too little to hold a task back for. Above 0
    highest_price: float  # weighted W: the ceiling on π
    result_bits: float
    result_ratio: float

    # From this slot's observation
    backlog: float  # Q, bit
    server_backlog: float  # T, bit
    arrived: float  # A, bit: in the last slot
    snr_per_watt: float  # Γ/(N₀ω), 1/W: on the whole band. 0 if it has no link
    rate_scale: float

    # Its load. In each sum, older slots count for less
    slots_seen: float  # a sum, from its first task on
    arrived_sum: float  # ΣA, bit
    jump_squares: float  # Σ(A − the A before)², bit²
    least_arrival: float  # bit: the least A above 0 of late
    task_bits: float  # b: the size of a typical task. 0 until one has come
    mean_backlog: float  # bit
    mean_server_backlog: float  # bit
    cost_scale: float  # what its tasks cost, over what the scenario's mix would
    server_cost_scale: float

    # Its price
    price: float  # π, weighted W: what it would pay to have one task fewer in the system
    usual_price: float  # weighted W: the π that it has learnt, which outlasts an outage
    unspent: float  # bit: arrivals whose allowance of delay has not all been counted into u
    allowed_sum: float  # Σu, bit
    allowed_squares: float  # Σu², bit²
    samples: float  # N: about how many independent latencies it has seen
    debt: float  # samples: the sum of the errors, less what was forgiven
    mean_error: float  # over the last few samples
    task_energy: float  # E, weighted J: of one task, by the cheaper route
    failing_slots: float  # for which it has stayed late at its highest price

    # Its link
    channels_seen: int  # that have gone into its sample
    slots_to_next_sample: float
    bit_energy: float  # weighted J: to send a bit, as a mean over recent channels
    bit_time: float  # s: likewise, with the slots in which it waits for a better one
    sending_part: float  # above 0: the part of those channels on which it would send
    rivalry: float  # weighted W: the others' claims on the band, in recent slots
    usual_rate: float  # bit/s: on those
    claim: float  # weighted W: its part of the band is in proportion to this
    link_tasks: float  # that count against the link. 0 if it is closed

    # Its routes
    cpu_slots_left: float  # the CPU takes tasks while this is above 0
    link_slots_left: float  # likewise
    offloaded_part: float  # 0 to 1: of its tasks, by the last plan
    slots_with_backlog: float  # in a row, since both routes were last open
    slots_without_departure: float  # in a row, with a backlog
    distrust_slots: float  # for this long both routes stay open, since a task got stuck


class TaskServer:
    """The plan for one server."""

    weight: float  # what a watt at the server counts for. Above 0
    clock: float  # Hz: that a task would get
    core_cost: float  # weighted W: for each core that a task holds, in power and in the waiting of others
    hertz: float  # the cycles per second that tasks are expected to use


class TaskProblem(NamedTuple):
    """All that the kernels in `slot.py` read and write."""

    system: SystemTables
    observed: Records[DeviceFields]  # of all devices
    cells: Cells
    bands: Records[BandState]
    rows: Integers  # by device: its place in `devices`, or NONE
    devices: Records[TaskDevice]  # those with whole tasks
    costs: Records[Cost]  # the mean over each one's mix of workloads
    server_costs: Records[Cost]
    servers: Records[TaskServer]
    channels: Floats  # by [device, sample]: the SNR per watt in recent slots
    clocks: Floats  # Hz, of each cluster of the devices and then of the servers
    decision: DecisionBuffer
