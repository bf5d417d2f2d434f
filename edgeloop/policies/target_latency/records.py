"""What the policy keeps from slot to slot, and the plan that it builds up within one. Energy is weighted."""

from typing import NamedTuple

from edgeloop.model.fields import DeviceFields
from edgeloop.model.records import Records
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.system import SystemTables
from edgeloop.model.types import Floats, Integers
from edgeloop.policies.association.cells import Cells
from edgeloop.policies.buffers import DecisionBuffer


class Cpu:
    """The CPU of a device or of the server. It is planned as if all its cores were those of its fastest cluster."""

    cluster: int
    cores: int
    first_core: int  # in `free_after`
    weight: float

    # The work that it expects
    load: float  # ρ, cycle/s
    variance: float  # σ², cycle²/s
    horizon: float  # D, s
    caution: float  # z

    # The plan
    work: float  # W, cycles
    need: float  # Hz: the least clock that meets every deadline so far
    least_time: float  # s, to the nearest of those deadlines


class Level:
    """What a link does if a bit is worth a certain price: on this slot's channel, and on its recent ones."""

    price: float  # θ, J/bit
    rate_now: float  # bit/s
    energy_now: float  # J/bit
    mean_rate: float
    mean_energy: float
    rate_deviation: float  # the standard deviation from slot to slot


class Device:
    """One device and its link."""

    # The price of a miss
    on_time: int  # tasks so far
    missed: int
    debt: float  # the misses beyond those allowed
    task_energy: float  # E, J: what a typical task costs
    miss_price: float  # μ, J
    haste: float  # a deadline is planned for as if it were this many times shorter
    out_of_reach: bool
    lenient_deadline: float  # s, for a task that has none

    # Its arrivals. Each is a running mean
    tasks_seen: int
    slots_seen: int
    recent_bits: float  # that arrived in about the last deadline
    mean_bits: float  # of `recent_bits`
    bits_variance: float
    offloaded_part: float

    # Its link
    channels_seen: int
    slots_without_signal: int
    own_claim: float  # the part of the band that it needs at full power, when it sends
    rival_claims: float  # the same, of all others together
    usual_share: float  # ᾱ
    claim_factor: float  # 1, unless the objective is min-max

    # The plan
    link_bits: float  # B
    level: float  # an index into its levels, or between two
    urgent_rate: float  # bit/s, for what has to have crossed within this slot
    rate: float  # bit/s, that it wants in this slot
    most_rate: float  # bit/s, that it could use
    claim: float


class Server:
    """What the devices reckon with when they offload to one server."""

    wait: float  # cycles: the running mean of how long a task would wait for a core
    least_clock: float  # Hz: that a task can count on
    offer_count: int

    # The plan
    coming_clock: float  # Hz: the highest that the tasks which get there within this slot have planned on
    expected_tasks: float  # per second
    expected_clocks: float  # the sum over those of the clock that each would plan on


class Offer:
    """A clock that a task may plan on at the server."""

    clock: float  # Hz
    cycle_price: float  # J for each of its cycles


class Problem(NamedTuple):
    """All that the kernel reads and writes, but for the tasks."""

    system: SystemTables
    allowed_misses: float  # ε, as a part of the tasks
    drops_late: bool
    by_deadline: bool
    observed: Records[DeviceFields]
    devices: Records[Device]
    typical: Records[SeenTask]  # by device: the running mean of its new tasks
    cells: Cells
    cpus: Records[Cpu]  # of the devices, and then of the servers
    free_after: Floats  # cycles until each core is free. Each CPU's are in ascending order
    step_energy: Floats  # J/cycle, indexed as the system's steps
    channels: Floats  # by [device, sample]: the signal-to-noise ratio per watt, in recent slots
    levels: Records[Level]  # of the device that is being planned
    servers: Records[Server]
    offers: Records[Offer]  # server by server, and from the highest clock down
    rule: Integers  # a place for each device
    decision: DecisionBuffer
