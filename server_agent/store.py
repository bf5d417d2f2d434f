"""The tasks that the server holds for its devices. It promises nothing: a device asks until its result is back."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass, field

from msgspec.structs import replace

from edgeloop import limits
from edgeloop.protocol import timing
from edgeloop.protocol.chunks import Assembler, chunk_ranges
from edgeloop.protocol.data import Chunk, FromDevice, FromServer, Held, Poll, Receipt, ResultChunk
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.task import Task


@dataclass
class _SentResult:
    """It is kept until its device stops asking for it."""

    whole: ResultChunk
    resend_at: float
    resend_interval: float = timing.RECONNECT  # doubles, so that a slow link is not flooded with one result


@dataclass
class DeviceTasks:
    """One device's tasks. Each is in `tasks`, and then in `results`."""

    index: int
    peer: Hashable = None
    assembler: Assembler = field(default_factory=Assembler)
    tasks: dict[int, Task] = field(default_factory=dict)
    results: dict[int, _SentResult] = field(default_factory=dict)

    def holds(self, task_id: int) -> bool:
        return task_id in self.tasks or task_id in self.results


class TaskStore:
    """Takes tasks in from the data link, and sends their results back."""

    def __init__(
        self,
        device_indices: dict[str, int],
        workloads: Collection[str],
        outbox: Outbox,
        on_task: Callable[[int, Task, Chunk], None],
        on_drop: Callable[[Task], None],
    ) -> None:
        """`device_indices` has the name and the index of each device that has whole tasks.

        `on_task` gets the device's index, each task that has come whole, and its last chunk. If there was no room
        for the task, it is already `withdrawn`. Otherwise `on_drop` gets it in the end.
        """
        self.devices = {index: DeviceTasks(index) for index in device_indices.values()}
        self.overflowed = False  # a task has been turned away for want of room
        self.settled = False  # the run is over, and no more results will come
        self.done_sending: set[int] = set()  # the devices whose slot marker is in
        self._device_indices = device_indices
        self._workloads = workloads
        self._outbox = outbox
        self._on_task = on_task
        self._on_drop = on_drop
        self._by_peer: dict[Hashable, DeviceTasks] = {}
        self._bytes_held = 0

    def on_message(self, peer: Hashable, message: FromDevice, now: float) -> None:
        if isinstance(message, Poll):
            if message.name in self._device_indices:
                self._on_poll(self._identify(peer, message.name), message, now)
        elif peer not in self._by_peer:
            return
        elif isinstance(message, Chunk):
            self._on_chunk(self._by_peer[peer], message)
        else:
            self.done_sending.add(self._by_peer[peer].index)

    def return_result(self, index: int, whole: ResultChunk, now: float) -> None:
        """`whole` is the entire result, as one chunk."""
        device = self.devices[index]
        task = device.tasks[whole.task]
        self._drop(device, task)
        task.payload = None
        self._bytes_held += whole.size
        device.results[task.id] = _SentResult(whole=whole, resend_at=now + timing.RECONNECT)
        self._send_result(device, whole)

    def discard(self, index: int, task: Task) -> None:
        """It gets no result."""
        self._drop(self.devices[index], task)

    def send(self, device: DeviceTasks, message: FromServer) -> None:
        self._outbox.append((Route.DATA, (device.peer, message)))

    def _identify(self, peer: Hashable, name: str) -> DeviceTasks:
        device = self.devices[self._device_indices[name]]
        self._by_peer.pop(device.peer, None)
        self._by_peer[peer] = device
        device.peer = peer
        return device

    def _on_chunk(self, device: DeviceTasks, chunk: Chunk) -> None:
        if chunk.receipt:
            self.send(device, Receipt(chunk.receipt))
        payload = device.assembler.add(chunk.task, chunk.size, chunk.offset, chunk.data)
        if payload is None or device.holds(chunk.task):
            return
        task = Task(workload=chunk.workload, size=chunk.size, payload=payload, id=chunk.task, arrival_slot=chunk.slot)

        # A task that is not kept goes back to its device with the answer to the next poll.
        has_room = self._bytes_held + task.size <= limits.SERVER_BYTES and len(device.tasks) < limits.QUEUE_TASKS
        self.overflowed |= not has_room
        if has_room and task.workload in self._workloads:
            device.tasks[task.id] = task
            self._bytes_held += task.size
        else:
            task.withdrawn = True
        self._on_task(device.index, task, chunk)

    def _on_poll(self, device: DeviceTasks, poll: Poll, now: float) -> None:
        waiting = set(poll.waiting)
        for task_id in device.tasks.keys() - waiting:
            self._drop(device, device.tasks[task_id])
        for task_id, sent in list(device.results.items()):
            if task_id not in waiting:
                del device.results[task_id]
                self._bytes_held -= sent.whole.size
            elif now >= sent.resend_at:
                sent.resend_interval *= 2
                sent.resend_at = now + sent.resend_interval
                self._send_result(device, sent.whole)
        missing = [task_id for task_id in poll.waiting if not device.holds(task_id)]
        self.send(device, Held(missing=missing, settled=self.settled))

    def _drop(self, device: DeviceTasks, task: Task) -> None:
        del device.tasks[task.id]
        task.withdrawn = True
        self._bytes_held -= task.size
        self._on_drop(task)

    def _send_result(self, device: DeviceTasks, whole: ResultChunk) -> None:
        for start, end in chunk_ranges(0, whole.size):
            self.send(device, replace(whole, offset=start, data=whole.data[start:end]))
