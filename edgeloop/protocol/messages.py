"""Control messages, between the controller and the agents. docs/protocol.md gives their order."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from edgeloop import limits
from edgeloop.model.cpu import ClusterLimits
from edgeloop.model.device import Clusters, Device
from edgeloop.model.radio import Band, Link
from edgeloop.model.seen_tasks import PlaceCode, SeenTask
from edgeloop.model.task_fields import TaskRecord
from edgeloop.model.types import Amount, Count, Fraction, Name, Number, Positive, Text, Value
from edgeloop.model.urgency import PLAIN_QUEUEING, Queueing
from edgeloop.tasks.task import Ledger

# The bounds refuse nonsense, and limit what a peer can make us hold. All are far beyond what a real run sends.
Role = Literal["device", "server", "monitor"]
Slot = Annotated[int, Meta(ge=0, le=2 * limits.SLOTS)]
Port = Annotated[int, Meta(ge=0, le=65535)]
DeviceIndex = Annotated[int, Meta(ge=0, lt=limits.DEVICES)]
SiteIndex = Annotated[int, Meta(ge=0, lt=limits.SITES)]  # of a server or an access point
Seconds = Annotated[float, Meta(ge=0, le=1e13)]
Scale = Annotated[float, Meta(ge=1e-9, le=1e13)]  # never 0, as the solver divides by it
Celsius = Annotated[float, Meta(ge=-300, le=1000)]
Names = Annotated[tuple[Name, ...], Meta(max_length=limits.DEVICES)]
MachineFacts = Annotated[dict[Name, Text], Meta(max_length=32)]
FurtherFields = Annotated[dict[Name, Number], Meta(max_length=256)]  # see `edgeloop.protocol.reported`

SERVER = "server"  # the name of the one that `[server]` stands for, which no device may have
UNKNOWN_ACCESS_POINT = -1


class Hello(Value, frozen=True, tag="Hello"):
    """An agent or a monitor introduces itself. An agent repeats it for as long as no decisions come."""

    role: Role
    name: Name
    boot: Count = 0  # random for each start: tells a clone from a reconnection
    epoch: Count = 0  # of the setup in use
    received: Count = 0  # bytes of the next setup
    slot: Slot = 0  # as the agent has counted on its own
    machine: MachineFacts = {}  # noqa: RUF012 (msgspec copies it)
    clusters: Annotated[tuple[ClusterLimits, ...], Meta(max_length=limits.CORES)] = ()
    workloads: Names = ()
    data_host: Text = ""  # the server's; empty if it listens on every interface
    data_port: Port = 0
    busy: bool = False  # its workers are still starting, or a lockstep slot is waiting for them
    capabilities: Names | None = None  # see `edgeloop.protocol.capabilities`
    unreachable: Text = ""  # the address of a server that does not answer this device


class RunSetup(Value, frozen=True, tag="RunSetup"):
    """What every agent knows of the run."""

    run_id: Name
    slot: Positive  # s
    slots: Slot
    seed: Count
    realtime: bool
    timeout: Positive  # s
    task_timeout: Positive  # s
    queueing: Queueing = PLAIN_QUEUEING
    shows_tasks: bool = False  # the policy sees tasks, so each report lists them


class KnownAccessPoint(Value, frozen=True, tag="KnownAccessPoint"):
    """What a real radio needs to know of one."""

    bssid: Text | None
    tx_power: Positive  # W


class NetworkSetup(Value, frozen=True, tag="NetworkSetup"):
    """What a device knows of a scenario's network. A place in these is an index."""

    access_points: Annotated[tuple[KnownAccessPoint, ...], Meta(min_length=1)]
    server_cpus: Annotated[tuple[Clusters, ...], Meta(min_length=1, max_length=limits.SITES)]


class DeviceSetup(Value, frozen=True, tag="DeviceSetup"):
    """A device's part of the scenario."""

    run: RunSetup
    device: Device
    band: Band
    ap_tx_power: Positive  # W
    server_cpu: Clusters | None = None  # to reckon what its tasks cost there
    network: NetworkSetup | None = None


class FixedArray(Struct, frozen=True, array_like=True):
    """A part of a message that has no tag. It cannot gain a field: a released reader refuses any other length."""


class ServedDevice(FixedArray, frozen=True):
    """What the server knows of one device."""

    name: Name
    fluid: bool
    cycles_per_bit: Positive


class ServerSetup(Value, frozen=True, tag="ServerSetup"):
    """The server's part of the scenario."""

    run: RunSetup
    cpu: Clusters
    devices: tuple[ServedDevice, ...]
    has_priorities: bool = False  # the scenario gives some task one
    shares_equally: bool = False  # its cycles, among the devices
    is_in_a_network: bool = False


class SetupPiece(Value, frozen=True, tag="SetupPiece"):
    """Part of an encoded setup. Traces make it large, and a slow link must not look dead meanwhile."""

    epoch: Count  # random for each start of the controller
    size: Annotated[int, Meta(ge=0, le=2 * limits.TABLE_BYTES)]  # a device may have two traces
    offset: Count
    data: bytes


class ServerAddress(Value, frozen=True, tag="ServerAddress"):
    """Where devices send their tasks."""

    host: Text  # empty for the controller's own host
    port: Port
    boot: Count
    key: Text  # public; empty without keys
    workloads: Names


class Sync(Value, frozen=True, tag="Sync"):
    """Where the run stands."""

    epoch: Count
    slot: Slot | None  # None before the start
    remaining: Seconds  # of that slot
    server: ServerAddress | None = None  # for devices
    device_keys: dict[Text, Name] | None = None  # for the server: whom to admit
    slot_markers: bool = False  # in lockstep: every agent sends and awaits `SlotSent` and `SlotServed`
    servers: list[ServerAddress | None] | None = None  # for the devices of a network, in place of `server`


class Readings(Value, frozen=True, tag="Readings"):
    """What hardware measured; None means that it could not. `edgeloop.model.fields` declares each."""

    metered_power: Amount | None
    measured_frequency: Amount | None
    temperature: Celsius | None
    load: Amount | None
    throttled: bool | None
    gain_age: Seconds | None = None
    goodput: Amount | None = None


class Arrived(Value, frozen=True, tag="Arrived"):
    """A device took a whole task on."""

    slot: Slot
    bits: Count
    instant: Fraction = 0.0  # how far into that slot


class Ended(Value, frozen=True, tag="Ended"):
    """A task ended."""

    task: TaskRecord


class Notice(Value, frozen=True, tag="Notice"):
    """A device has a warning for the user."""

    text: Text


DeviceEvent = Arrived | Ended | Notice


class Status(Value, frozen=True, tag="Status"):
    """What a device has to add if it has whole tasks or real hardware."""

    ledger: Ledger
    ledger_id: Count  # changes if the device starts again without its journal
    cycles_per_bit: Scale
    rate_scale: Scale
    server_reachable: bool
    readings: Readings | None
    first_event: Count  # events are numbered, and repeated until a decision acknowledges them
    events: list[DeviceEvent]
    oldest_age: Seconds | None = None  # of its pending tasks; None without one
    cut_off_from: Annotated[tuple[SiteIndex, ...], Meta(max_length=limits.SITES)] = ()  # servers that it cannot use now


class DeviceTasks(Value, frozen=True, tag="DeviceTasks"):
    """For a policy that sees tasks. The counts are of the tasks with a deadline that have ended in this run."""

    tasks: list[SeenTask]
    on_time: Count
    missed: Count


class Report(Value, frozen=True, tag="Report"):
    """A device's state at the start of `slot`, and what it did since its last report.

    `edgeloop.model.fields` declares those from `gain` to `modelled_radio_power`.
    """

    slot: Slot
    gain: Amount | None  # None without a fresh reading
    device_backlog: Amount
    arrived: Amount
    local: Amount
    offloaded: Amount
    applied_frequency: Amount
    applied_tx_power: Amount
    applied_share: Fraction
    modelled_cpu_power: Amount
    modelled_radio_power: Amount
    arrived_earlier: Amount  # the sum of `arrived` in all reports before, which makes good any that were lost
    status: Status | None
    further: FurtherFields | None = None
    shown: DeviceTasks | None = None
    # That a real radio in a network is on, and to which `gain` is. The controller models the channels of all others.
    access_point: Annotated[int, Meta(ge=UNKNOWN_ACCESS_POINT, lt=limits.SITES)] | None = None


class QueueReport(FixedArray, frozen=True):
    """One device's queue at the server."""

    device: DeviceIndex
    backlog: Amount  # bits
    served: Amount  # bits, since the last report


class ServerReport(Value, frozen=True, tag="ServerReport"):
    """The server's state at the start of `slot`, and what it did since its last report."""

    slot: Slot
    queues: list[QueueReport]  # those with a backlog, or with bits served
    clocks: list[Amount]  # Hz, of each core
    modelled_power: Amount
    readings: Readings | None
    notices: list[Text]
    further: FurtherFields | None = None
    shown: list[SeenTask] | None = None  # for a policy that sees tasks


class Steering(Value, frozen=True, tag="Steering"):
    """What a policy that sees tasks has decided about those of one device."""

    places: list[tuple[Count, PlaceCode]]  # by a task's id, where they change
    rule: Annotated[list[PlaceCode], Meta(max_length=limits.RULE_LENGTH)]
    server_wait: Amount  # s
    server_clock: Amount  # Hz


class Path(Value, frozen=True, tag="Path"):
    """A device's way to a server in one slot, in a network."""

    server: SiteIndex
    gain: Amount  # to the access point. A real radio goes by its own reading
    band: Band
    link: Link


class DeviceDecision(Value, frozen=True, tag="DeviceDecision"):
    """What one device is to do in `slot`."""

    slot: Slot
    epoch: Count
    remaining: Seconds  # of the slot
    frequencies: list[Amount]  # Hz, of each cluster
    tx_power: Amount  # W
    share: Amount
    events_seen: Count
    steering: Steering | None = None
    path: Path | None = None


class Grant(FixedArray, frozen=True):
    """What the server may run of one device's queue."""

    device: DeviceIndex
    bits: Amount
    cycles_per_bit: Amount


class Incoming(FixedArray, frozen=True):
    """What one device offloaded in the last slot."""

    device: DeviceIndex
    bits: Amount


class ServerDecision(Value, frozen=True, tag="ServerDecision"):
    """What the server is to do in `slot`."""

    slot: Slot
    epoch: Count
    remaining: Seconds  # of the slot
    frequencies: list[Amount]  # Hz, of each core
    grants: list[Grant]  # in the order to serve
    incoming: list[Incoming]
    share_spare_cycles: bool = False  # whole tasks may run beyond their grants


class Stop(Value, frozen=True, tag="Stop"):
    """The run is over. Work that is executing gets `drain` seconds to finish."""

    epoch: Count
    drain: Seconds
    final: bool = True  # the server stays, for the devices to collect their results, until this is set


class Bye(Value, frozen=True, tag="Bye"):
    """An agent leaves, with its last counts."""

    status: Status | None = None
    more: bool = False  # further events follow


class Refusal(Value, frozen=True, tag="Refusal"):
    """A peer may not take part."""

    reason: Text  # with the remedy
    patience: Seconds = 0.0  # for how long it is worth asking again


ToController = Hello | Report | ServerReport | Bye
ToDevice = SetupPiece | Sync | DeviceDecision | Stop | Refusal
ToServer = SetupPiece | Sync | ServerDecision | Stop | Refusal
