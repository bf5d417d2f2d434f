"""Data messages, between a device and the server, and how large payloads are cut and joined."""

from collections.abc import Iterator
from typing import Annotated

from msgspec import Meta

from edgeloop import limits
from edgeloop.model.types import Amount, Count, Name, Text, Value
from edgeloop.protocol.messages import Refusal, Slot

Size = Annotated[int, Meta(ge=0, le=limits.TASK_BYTES)]
TaskIds = Annotated[list[Count], Meta(max_length=limits.QUEUE_TASKS)]


class Poll(Value, frozen=True):
    """The tasks whose results the device still waits for. The server forgets any other."""

    name: Name
    waiting: TaskIds

    @property
    def role(self) -> str:
        return "device"


class Held(Value, frozen=True):
    """The answer to a poll."""

    missing: TaskIds  # the server does not have these, so they come home
    settled: bool  # the run is over, and no more results will come


class Chunk(Value, frozen=True):
    task: Count
    size: Size
    offset: Size
    data: bytes
    workload: Name
    slot: Slot
    receipt: Count  # if not 0, the number to send back


class Receipt(Value, frozen=True):
    number: Count


class ResultChunk(Value, frozen=True):
    task: Count
    size: Size
    offset: Size
    data: bytes
    slot: Slot  # in which the server's credit covered the task
    seconds: Amount
    cycles: Amount  # that it took on a real CPU; otherwise 0
    error: Text | None


FromDevice = Poll | Chunk
FromServer = Held | Receipt | ResultChunk | Refusal


def spans(start: int, end: int) -> Iterator[tuple[int, int]]:
    """Cut a range of bytes into chunks. An empty range is one empty chunk."""
    for offset in range(start, max(end, start + 1), limits.CHUNK_BYTES):
        yield offset, min(offset + limits.CHUNK_BYTES, end)


class Assembler:
    """Joins the chunks of one payload at a time. After a gap it drops the payload, which a poll then finds."""

    def __init__(self) -> None:
        self.key: object = None
        self._parts: list[bytes] = []
        self.length = 0

    def add(self, key: object, size: int, offset: int, data: bytes) -> bytes | None:
        """The whole payload, once this chunk completes it."""
        if offset == 0:
            self.key = (key, size)
            self._parts = []
            self.length = 0
        if (key, size) != self.key or offset != self.length or offset + len(data) > size:
            return None
        self._parts.append(data)
        self.length += len(data)
        if self.length < size:
            return None
        whole = b"".join(self._parts)
        self.key = None
        self._parts = []
        self.length = 0
        return whole
