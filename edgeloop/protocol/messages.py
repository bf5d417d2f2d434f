"""Control messages, between the controller and the agents. docs/protocol.md gives their order."""

from typing import Annotated, Literal

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.cpu import ClusterLimits
from edgeloop.model.device import Clusters, Device
from edgeloop.model.radio import Band
from edgeloop.model.types import Amount, Count, Fraction, Name, Positive, Text, Value
from edgeloop.tasks.task import Ledger, TaskRecord

Role = Literal["device", "server", "monitor"]
Slot = Annotated[int, Meta(ge=0, le=2 * limits.SLOTS)]
Port = Annotated[int, Meta(ge=0, le=65535)]
Index = Annotated[int, Meta(ge=0, lt=limits.DEVICES)]
Seconds = Annotated[float, Meta(ge=0, le=1e13)]
Scale = Annotated[float, Meta(ge=1e-9, le=1e13)]
Names = Annotated[tuple[Name, ...], Meta(max_length=limits.DEVICES)]

SERVER = "server"  # its name, which no device may have


class Hello(Value, frozen=True):
    """Repeated for as long as no decisions come."""

    role: Role
    name: Name
    boot: Count = 0  # random for each start: tells a clone from a reconnection
    epoch: Count = 0  # of the setup in use
    received: Count = 0  # bytes of the next setup
    slot: Slot = 0  # as the agent has counted on its own
    machine: Annotated[dict[Name, Text], Meta(max_length=32)] = {}  # noqa: RUF012 (msgspec copies it)
    clusters: Annotated[tuple[ClusterLimits, ...], Meta(max_length=limits.CORES)] = ()
    workloads: Names = ()
    data_host: Text = ""  # the server's; empty if it listens on every interface
    data_port: Port = 0
    busy: bool = False  # a lockstep slot is waiting for its workers


class RunSetup(Value, frozen=True):
    run_id: Name
    slot: Positive
    slots: Slot
    seed: Count
    realtime: bool
    timeout: Positive
    task_timeout: Positive


class DeviceSetup(Value, frozen=True):
    run: RunSetup
    device: Device
    band: Band
    ap_tx_power: Positive


class ServerSetup(Value, frozen=True):
    run: RunSetup
    cpu: Clusters
    devices: tuple[tuple[Name, bool, Positive], ...]  # name, whether its work is fluid, and cycles per bit


class SetupPiece(Value, frozen=True):
    """Part of an encoded setup. Traces make it large, and a slow link must not look dead meanwhile."""

    epoch: Count  # random for each start of the controller
    size: Annotated[int, Meta(ge=0, le=2 * limits.TABLE_BYTES)]
    offset: Count
    data: bytes


class ServerAddress(Value, frozen=True):
    host: Text  # empty for the controller's own host
    port: Port
    boot: Count
    key: Text  # public; empty without keys
    workloads: Names


class Sync(Value, frozen=True):
    """Where the run stands."""

    epoch: Count
    slot: Slot | None  # None before the start
    remaining: Seconds  # of that slot
    server: ServerAddress | None = None  # for devices
    device_keys: dict[Text, Name] | None = None  # for the server: whom to admit


class Readings(Value, frozen=True):
    """What hardware measured. None means that it could not."""

    metered_power: Amount | None
    frequency: Amount | None
    temperature: Annotated[float, Meta(ge=-300, le=1000)] | None
    load: Amount | None
    throttled: bool | None
    gain_age: Seconds | None = None
    goodput: Amount | None = None


class Arrived(Value, frozen=True):
    slot: Slot
    bits: Count


class Ended(Value, frozen=True):
    task: TaskRecord


class Notice(Value, frozen=True):
    text: Text


Entry = Arrived | Ended | Notice


class Status(Value, frozen=True):
    """What a device has to add if it has whole tasks or real hardware."""

    ledger: Ledger
    ledger_id: Count  # changes if the device starts again without its journal
    cycles_per_bit: Scale
    rate_scale: Scale
    server_reachable: bool
    readings: Readings | None
    first_entry: Count  # entries are numbered, and repeated until a decision acknowledges them
    entries: list[Entry]


class Report(Value, frozen=True):
    """A device's state at the start of `slot`, and what it did since its last report."""

    slot: Slot
    gain: Amount | None
    backlog: Amount
    arrived: Amount
    local: Amount
    offloaded: Amount
    frequency: Amount
    tx_power: Amount
    share: Fraction
    cpu_power: Amount
    radio_power: Amount
    arrived_earlier: Amount  # the sum of `arrived` in all reports before, which makes good any that were lost
    status: Status | None


class ServerReport(Value, frozen=True):
    slot: Slot
    queues: list[tuple[Index, Amount, Amount]]  # device, backlog and bits served, where either is not 0
    clocks: list[Amount]  # of each core
    power: Amount
    readings: Readings | None
    notices: list[Text]


class DeviceDecision(Value, frozen=True):
    slot: Slot
    epoch: Count
    remaining: Seconds
    frequencies: list[Amount]  # of each cluster
    tx_power: Amount
    share: Amount
    entries_seen: Count


class ServerDecision(Value, frozen=True):
    slot: Slot
    epoch: Count
    remaining: Seconds
    frequencies: list[Amount]  # of each core
    grants: list[tuple[Index, Amount, Amount]]  # device, bits and cycles per bit, in the order to serve
    incoming: list[tuple[Index, Amount]]  # device, and the bits that it offloaded in the last slot


class Stop(Value, frozen=True):
    """The run is over. Work that is executing gets `drain` seconds to finish."""

    epoch: Count
    drain: Seconds
    final: bool = True  # the server stays, for the devices to collect their results, until this is set


class Bye(Value, frozen=True):
    status: Status | None = None
    more: bool = False  # further entries follow


class Refusal(Value, frozen=True):
    reason: Text
    patience: Seconds = 0.0  # for how long it is worth asking again


ToController = Hello | Report | ServerReport | Bye
ToDevice = SetupPiece | Sync | DeviceDecision | Stop | Refusal
ToServer = SetupPiece | Sync | ServerDecision | Stop | Refusal
