"""What monitors get. Each snapshot is whole, so a monitor may join late and may lose any number of them."""

from typing import Annotated, Literal

from msgspec import Meta

from edgeloop.model.types import Amount, Count, Name, Text, Value
from edgeloop.protocol.messages import Port, Refusal
from edgeloop.tasks.task import Ledger

MONITOR = "monitor"
MOST_DEVICES = 200  # in a snapshot: the worst

History = Annotated[list[Amount], Meta(max_length=1000)]


class Feed(Value, frozen=True):
    """The answer to a monitor's hello: where snapshots are published."""

    port: Port
    epoch: Count


class DeviceView(Value, frozen=True):
    """Means over the slots since the last snapshot. None is what nobody reported."""

    name: Name
    state: Literal["absent", "late", "no signal", "throttled", "ok"]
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


class Snapshot(Value, frozen=True):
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
    cores: list[tuple[Amount, Amount]]  # clock, and the most it can be
    server_power: Amount | None
    metered_server_power: Amount | None
    metered_device_power: Amount | None
    power: History  # of the devices together, modelled
    delay: History
    wait: Amount | None  # for reports
    decide: Amount | None
    late_slots: Count
    tasks: Ledger
    events: list[tuple[Count, bool, Text]]  # slot, whether a warning, and text


ToMonitor = Feed | Refusal
