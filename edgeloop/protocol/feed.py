"""What monitors get. Each snapshot is whole, so a monitor may join late and may lose any number of them."""

from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from edgeloop.model.types import Amount, Count, Fraction, Name, Text, Value
from edgeloop.protocol.messages import Port, Refusal
from edgeloop.tasks.task import Ledger

MONITOR = "monitor"
MOST_DEVICES = 200  # in a snapshot, the worst first: more than a terminal has lines

DeviceState = Literal["absent", "late", "no signal", "throttled", "ok"]  # the worst first
History = Annotated[list[Amount], Meta(max_length=1000)]


class Feed(Value, frozen=True, tag="Feed"):
    """The answer to a monitor's hello: where snapshots are published."""

    port: Port
    epoch: Count


class TaskView(Value, frozen=True, tag="TaskView"):
    """How the whole tasks of a device, or of all devices, have fared since the start. The summary has the same."""

    on_time: Fraction | None
    p95: Amount | None  # s
    energy_per_task: Amount | None  # J
    dropped: Count
    oldest_age: Amount | None  # s, of the tasks that are pending


class DeviceView(Value, frozen=True, tag="DeviceView"):
    """Means over the slots since the last snapshot. None is what nobody reported."""

    name: Name
    state: DeviceState
    device_backlog: History
    server_backlog: History
    gain: Amount | None
    frequency: Amount | None
    tx_power: Amount | None
    share: Amount | None
    power: Amount | None  # modelled
    metered_power: Amount | None
    local_bits: Amount  # over the run
    offloaded_bits: Amount
    task_view: TaskView | None = None  # None until it has had a whole task
    stuck: bool = False  # a task has waited unusually long. It is no `state`, since older monitors refuse new ones


class CoreView(NamedTuple):
    """One of the server's cores."""

    clock: Amount  # Hz
    max_frequency: Amount


class EventView(NamedTuple):
    """One of the run's latest events."""

    slot: Count
    warning: bool
    text: Text


class Snapshot(Value, frozen=True, tag="Snapshot"):
    """The whole run, as it stands. Values are means over the slots since the last snapshot."""

    scenario: Text
    policy: Text
    realtime: bool
    phase: Literal["waiting", "running", "stopping", "over"]
    slot: Count
    slots: Count
    slot_length: Amount
    devices: list[DeviceView]  # worst first
    device_count: Count
    present: Count
    server_present: bool
    cores: list[CoreView]
    server_power: Amount | None
    metered_server_power: Amount | None
    metered_device_power: Amount | None
    power: History  # of the devices together, modelled
    delay: History
    wait: Amount | None  # for reports
    decide: Amount | None
    late_slots: Count
    tasks: Ledger
    events: list[EventView]
    task_view: TaskView | None = None  # None until there has been a whole task


ToMonitor = Feed | Refusal
