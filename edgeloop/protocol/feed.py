"""What monitors get. Each snapshot is whole, so a monitor may join late and may lose any number of them."""

import math
from typing import Annotated, Literal, NamedTuple

from msgspec import Meta

from edgeloop.model.types import Amount, Count, Fraction, Name, Number, Text, Value
from edgeloop.protocol.messages import Port, Refusal
from edgeloop.tasks.task import Ledger

MONITOR = "monitor"
MOST_DEVICES = 200  # in a snapshot, the worst first: more than a terminal has lines
MOST_SERVERS = 200  # likewise
MOST_CORES = 16  # of each of those: as many bars as fit a line
MOST_ON_MAP = 1000  # access points, and devices: about one for each character of a large map. Of more, a sample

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


class PathView(Value, frozen=True, tag="PathView"):
    """Where a device of a network sends, as of the latest slot."""

    access_point: Name
    server: Name
    handovers: Count  # over the run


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
    path: PathView | None = None  # None without a network, and before the first slot


class CoreView(NamedTuple):
    """One of the server's cores."""

    clock: Amount  # Hz
    max_frequency: Amount


class EventView(NamedTuple):
    """One of the run's latest events."""

    slot: Count
    warning: bool
    text: Text


class ServerView(Value, frozen=True, tag="ServerView"):
    """One server of a network. Values are means over the slots since the last snapshot."""

    name: Name
    present: bool
    devices: Count  # that are present, and send to it
    backlog: History
    power: Amount | None  # modelled
    metered_power: Amount | None
    clock: Amount  # Hz: the mean over all its cores
    cores: list[CoreView]  # the first MOST_CORES


class HandoverView(Value, frozen=True, tag="HandoverView"):
    """A device has moved to this access point."""

    slot: Count
    device: Name
    access_point: Name


class Marker(Value, frozen=True, tag="Marker"):
    """An access point or a device, on the map."""

    name: Name
    x: Number  # m, eastwards
    y: Number  # m, northwards


class MapView(Value, frozen=True, tag="MapView"):
    """What has a position. The edges, in metres, take in every position so far."""

    west: Number
    east: Number
    south: Number
    north: Number
    access_points: list[Marker]
    devices: list[Marker]


class NetworkOverview(Value, frozen=True, tag="NetworkOverview"):
    """What a scenario with a network adds to a snapshot."""

    servers: list[ServerView]  # the absent first, then by backlog
    server_count: Count
    servers_present: Count
    access_point_count: Count
    handovers: Count  # over the run
    latest_handover: HandoverView | None
    map: MapView | None  # None without positions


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
    server_present: bool  # any, if there are several
    cores: list[CoreView]  # of the first server
    server_power: Amount | None  # of all servers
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
    network: NetworkOverview | None = None


ToMonitor = Feed | Refusal


def known(value: float) -> float | None:
    """A recorded value as the feed carries it, with None for NaN."""
    return None if math.isnan(value) else max(float(value), 0.0)
