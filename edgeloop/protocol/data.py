"""Data messages, between a device and the server."""

from typing import Annotated

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import Amount, Count, Name, Number, Text, Value
from edgeloop.model.urgency import Urgency
from edgeloop.protocol.messages import Refusal, Seconds, Slot

Size = Annotated[int, Meta(ge=0, le=limits.TASK_BYTES)]
TaskIds = Annotated[list[Count], Meta(max_length=limits.QUEUE_TASKS)]

RESULT_WINDOW = limits.MIB  # bytes that the server sends beyond what a device says that it has received


class Poll(Value, frozen=True, tag="Poll"):
    """The tasks whose results the device still waits for. The server forgets any other."""

    name: Name
    waiting: TaskIds
    received: Count | None = None  # the latest `position` that has come

    @property
    def role(self) -> str:
        return "device"


class Held(Value, frozen=True, tag="Held"):
    """The answer to a poll."""

    missing: TaskIds  # the server does not have these, so the device queues them again
    settled: bool  # the run is over, and no more results will come
    position: Count = 0  # of the last result's chunk before it


class Chunk(Value, frozen=True, tag="Chunk"):
    """Part of a task's input."""

    task: Count
    size: Size
    offset: Size
    data: bytes
    workload: Name
    slot: Slot  # in which it was sent
    receipt: Count  # if not 0, the number to send back
    cost: Cost | None = None  # of the task at the server, in its last chunk
    reached_at: Seconds | None = None  # likewise, in lockstep: when it gets there, in virtual time
    delay: Seconds = 0.0  # likewise, in real time: how much longer a simulated link would take to bring it
    urgency: Urgency | None = None  # likewise
    arrived_at: Number = 0.0  # likewise: at its device. In lockstep it is in virtual time, and otherwise from now
    result_bits: Amount = 0.0  # likewise: as expected


class Receipt(Value, frozen=True, tag="Receipt"):
    """The server has a chunk. The device times these, to measure goodput."""

    number: Count


class ResultChunk(Value, frozen=True, tag="ResultChunk"):
    """Part of a task's result."""

    task: Count
    size: Size
    offset: Size
    data: bytes
    slot: Slot  # in which the task finished
    seconds: Amount  # in the workload
    cycles: Amount  # that it took on a real CPU; otherwise 0
    error: Text | None
    waited: Seconds | None = None  # at the server, until it started
    ran: Seconds | None = None  # from then until it finished
    position: Count = 0  # how much the server has sent this device, up to the end of this chunk


class SlotSent(Value, frozen=True, tag="SlotSent"):
    """In lockstep: the device has sent all that it sends in this slot."""

    slot: Slot


class Served(Value, frozen=True, tag="Served"):
    """In lockstep: when a task ran at the server, in virtual time. Its result follows when a worker has it."""

    task: Count
    started_at: Seconds
    finished_at: Seconds
    dropped: bool = False  # its deadline has passed, so no result follows


class SlotServed(Value, frozen=True, tag="SlotServed"):
    """In lockstep: the device's tasks that the server has finished in this slot."""

    slot: Slot
    tasks: list[Served]
    more: bool = False  # further tasks of this slot follow


FromDevice = Poll | Chunk | SlotSent
FromServer = Held | Receipt | ResultChunk | SlotServed | Refusal


def describe_unreachable(address: str) -> str:
    """What a device says of a server that does not answer."""
    return f"cannot reach its server at {address}; check the server's --bind, the route and any firewall"
