"""All that the engine knows. Each class is the row of a table, and rows refer to each other by index."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

from edgeloop.model.cpu import ClusterRows, Numbers, Steps
from edgeloop.model.radio import Link
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import NONE, Integers

# Why a task was dropped
NOT_DROPPED = 0
AT_DEADLINE = 1
BY_POLICY = 2

Row = TypeVar("Row", covariant=True)


class Table(Protocol[Row]):
    """Records in a kernel. In an agent it is a list or, for tasks and their costs, a dictionary by the task's id."""

    def __getitem__(self, index: int, /) -> Row: ...


@dataclass(slots=True)
class Queue:
    """The ends of a linked list of rows."""

    first: int = NONE
    last: int = NONE


@dataclass(slots=True)
class Queued:
    """A row that is in one queue at most."""

    queue: int = NONE
    ahead: int = NONE
    behind: int = NONE


@dataclass(slots=True)
class TaskState(Queued):
    """One task. The queue that it is in says how far it has come."""

    device_index: int = 0
    bits: float = 0.0
    result_bits: float = 0.0
    cost: int = 0  # in `costs`: that of the machine where it is now
    server_cost: int = 0
    runs_on_device: bool = True  # the device has its workload
    runs_on_server: bool = True
    deadline: float = math.inf  # s, from its arrival
    priority: int = 0
    place: int = 0  # a `Place`
    dropped: int = NOT_DROPPED

    # Its way to a server, which is settled when the link takes it
    server: int = 0
    delay: float = 0.0  # s, each way
    most_rate: float = math.inf  # bit/s, at which it can go there
    downlink_rate: float = math.inf  # bit/s, for its result
    account: int = NONE  # that it has there

    # What it adds to its device's totals
    at_device: bool = False  # it has neither finished there nor crossed
    planned_cycles: float = 0.0
    planned_server_cycles: float = 0.0

    # Its present stage, on a CPU or on the link
    left: float = 1.0  # the part of the stage that remains
    speed: float = 0.0  # parts per second
    cluster: int = NONE
    cores: int = 0
    core_cycles: float = 0.0  # that its cores have gone through since it started
    left_at_review: float = 1.0  # when it was last seen to advance
    slots_since_review: int = 0
    moves: int = 0  # how often the CPU or the link has taken it from the other

    # Its times. On its own device, the three in the middle are equal, and so are the last two.
    arrived_at: float = 0.0
    placed_at: float = 0.0  # on the CPU or on the link
    reached_at: float = 0.0  # the machine that runs it
    started_at: float = 0.0
    finished_at: float = 0.0
    ended_at: float = 0.0  # its result is back


@dataclass(slots=True)
class ClusterState:
    """One of the clusters, in this slot."""

    clock: float = 0.0  # Hz
    step: int = NONE  # of the clock, if the cluster has steps
    allowance: float = 0.0  # cycles. Below 0, it is a debt
    busy_cores: int = 0
    stray_cores: int = 0  # of a real CPU: still at work on tasks that the engine has let go. They count for power alone
    power: float = 0.0  # W, just now


@dataclass(slots=True)
class CpuState:
    """The CPU of a device or of a server. Its time is that of the whole machine."""

    first_cluster: int
    end_cluster: int
    running: int  # a queue
    is_real: bool  # a task runs until `finish_running` is called, whatever the model says
    now: float
    reported_at: float
    energy: float = 0.0  # J, since then

    # How the machine's queues treat deadlines and time, as in `Queueing`
    time_step: float = 0.0
    drops_late: bool = False
    by_deadline: bool = False
    next_drop: float = math.inf  # no task here is to be dropped before this


@dataclass(slots=True)
class DeviceState:
    """A device and its link."""

    cpu: int
    server: int  # that its link takes tasks to, in this slot

    # Queues. The first four hold the waiting tasks, by where they can run.
    anywhere: int
    device_only: int
    server_only: int
    nowhere: int  # until the policy lets them go, or a server with their workload comes
    sending: int  # one task at most
    sent: int  # for the caller to take to the server
    returning: int
    ended: int  # for the caller to take away

    # What policies plan with: the fastest cluster here and at the server
    top_cores: int
    top_clock: float
    server_top_cores: int
    server_top_clock: float

    # The link, in this slot
    rate: float = 0.0  # bit/s
    may_start_sending: bool = False
    sending_power: float = 0.0  # W
    downlink_free_at: float = 0.0
    receiving_time: float = 0.0  # s, whose energy is not counted yet

    # Totals over the tasks at the device, and over all that have not ended
    backlog: float = 0.0  # bits
    backlog_cycles: float = 0.0
    outstanding: float = 0.0  # bits
    outstanding_server_cycles: float = 0.0
    task_count: int = 0
    placed_cycles: float = 0.0  # of the tasks at the device that a policy has put on the CPU
    placed_bits: float = 0.0  # and on the link

    # The standing rule
    rule_length: int = 0  # 0 without one
    rule_uses: int = 0
    server_wait: float = 0.0  # s, that a task can expect there
    server_clock: float = 0.0  # Hz

    # The tasks with a deadline that have ended
    on_time: int = 0
    missed: int = 0

    # Since the last report
    local: float = 0.0  # bits
    offloaded: float = 0.0
    radio_energy: float = 0.0  # J
    outstanding_correction: float = 0.0  # bit·s, for the tasks that came or went in mid-slot


@dataclass(slots=True)
class Account(Queued):
    """One device at one server. While it has tasks waiting, it stands in one of the server's two lines."""

    server: int = NONE
    waiting: int = NONE  # a queue of tasks
    running: int = NONE  # its one task that runs, where cycles are shared equally. It then stands in no line
    allowance: float = 0.0  # bits. Below 0, it is a debt
    backlog: float = 0.0  # bits that have left the device, and have not finished
    served: float = 0.0  # bits, since the last report


@dataclass(slots=True)
class ServerState:
    """A server."""

    cpu: int
    inbound: int  # a queue of tasks that have been sent, and may still be on their way
    finished: int  # a queue of tasks, for the caller to take back
    in_credit: int  # a queue of accounts
    overdrawn: int  # another
    top_cores: int  # of its fastest cluster
    top_clock: float
    shares_equally: bool = False  # each device's first task runs, and they share the cores
    shares_spare_cycles: bool = False
    has_ranks: bool = False  # some of its tasks may outrank others


class Engine(NamedTuple):
    """The tables. Those of the CPUs never change, and a link does only between slots."""

    tasks: Table[TaskState]
    costs: Table[Cost]
    queues: Table[Queue]
    devices: Table[DeviceState]
    links: Table[Link]  # by device
    rules: list[int] | Integers  # the places of each device's standing rule
    servers: Table[ServerState]
    accounts: Table[Account]
    cpus: Table[CpuState]
    clusters: ClusterRows
    cluster_states: Table[ClusterState]
    steps: Steps
    partial_powers: Numbers
