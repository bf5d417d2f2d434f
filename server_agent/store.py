"""The tasks that the server holds for its devices. It promises nothing: a device asks until its result is back."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from edgeloop import limits
from edgeloop.protocol import timing
from edgeloop.protocol.chunks import Assembler, chunk_ranges
from edgeloop.protocol.data import Chunk, FromDevice, FromServer, Held, Poll, Receipt, ResultChunk
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.queues import ServerQueue
from edgeloop.tasks.task import Task


@dataclass
class _SentResult:
    """It is kept until its device stops asking for it."""

    result: JobResult
    resend_at: float
    resend_interval: float = timing.RECONNECT  # doubles, so that a slow link is not flooded with one result


@dataclass
class DeviceTasks:
    """One device's tasks. Each is in `tasks` and in one of arriving, queue and running, or else in `results`."""

    peer: Hashable = None
    assembler: Assembler = field(default_factory=Assembler)
    tasks: dict[int, Task] = field(default_factory=dict)
    arriving: dict[int, Task] = field(default_factory=dict)  # whole, but sent in a slot that has not ended
    queue: ServerQueue = field(default_factory=ServerQueue)
    running: dict[int, Task] = field(default_factory=dict)
    results: dict[int, _SentResult] = field(default_factory=dict)
    bits_received: dict[int, int] = field(default_factory=dict)  # by the slot in which they were sent

    def holds(self, task_id: int) -> bool:
        return task_id in self.tasks or task_id in self.results

    def admit(self, before_slot: float) -> None:
        """Queue the tasks that were sent before that slot."""
        for task in list(self.arriving.values()):
            if task.arrival_slot < before_slot:
                del self.arriving[task.id]
                self.queue.add(task)
        self.bits_received = {slot: bits for slot, bits in self.bits_received.items() if slot >= before_slot}


class TaskStore:
    """Takes tasks in from the data link, and sends their results back."""

    def __init__(self, device_indices: dict[str, int], workloads: Collection[str], outbox: Outbox) -> None:
        """`device_indices` has the name and the index of each device that has whole tasks."""
        self.devices = {index: DeviceTasks() for index in device_indices.values()}
        self.running_count = 0
        self.overflowed = False  # a task has been turned away for want of room
        self.closing = False  # the run is over
        self._device_indices = device_indices
        self._workloads = workloads
        self._outbox = outbox
        self._by_peer: dict[Hashable, DeviceTasks] = {}
        self._bytes_held = 0

    def on_message(self, peer: Hashable, message: FromDevice, now: float) -> None:
        if isinstance(message, Chunk):
            if peer in self._by_peer:
                self._on_chunk(self._by_peer[peer], message)
        elif message.name in self._device_indices:
            device = self.devices[self._device_indices[message.name]]
            self._by_peer.pop(device.peer, None)
            self._by_peer[peer] = device
            device.peer = peer
            self._on_poll(device, message, now)

    def serve(self, index: int, bits: float) -> tuple[list[Task], float]:
        """Spend credit. Returns the tasks that it covers, and the bits used."""
        device = self.devices[index]
        covered, used = device.queue.serve(bits)
        for task in covered:
            device.running[task.id] = task
        self.running_count += len(covered)
        return covered, used

    def on_job_result(self, result: JobResult, now: float) -> None:
        task = result.job.task
        device = self.devices.get(result.job.owner)
        if device is None or device.running.get(task.id) is not task:
            return  # its device has given up on it
        self._drop(device, task)
        task.payload = None
        self._bytes_held += len(result.data)
        device.results[task.id] = _SentResult(result=result, resend_at=now + timing.RECONNECT)
        self._send_result(device, result)

    def _on_chunk(self, device: DeviceTasks, chunk: Chunk) -> None:
        if chunk.receipt:
            self._send(device, Receipt(chunk.receipt))
        payload = device.assembler.add(chunk.task, chunk.size, chunk.offset, chunk.data)
        if payload is None or device.holds(chunk.task):
            return
        task = Task(workload=chunk.workload, size=chunk.size, payload=payload, id=chunk.task, arrival_slot=chunk.slot)
        device.bits_received[chunk.slot] = device.bits_received.get(chunk.slot, 0) + task.bits

        # A task that is not kept goes back to its device with the answer to the next poll.
        if self._bytes_held + task.size > limits.SERVER_BYTES or len(device.tasks) >= limits.QUEUE_TASKS:
            self.overflowed = True
        elif task.workload in self._workloads:
            device.tasks[task.id] = task
            device.arriving[task.id] = task
            self._bytes_held += task.size

    def _on_poll(self, device: DeviceTasks, poll: Poll, now: float) -> None:
        waiting = set(poll.waiting)
        for task_id in device.tasks.keys() - waiting:
            self._drop(device, device.tasks[task_id])
        for task_id, sent in list(device.results.items()):
            if task_id not in waiting:
                del device.results[task_id]
                self._bytes_held -= len(sent.result.data)
            elif now >= sent.resend_at:
                sent.resend_interval *= 2
                sent.resend_at = now + sent.resend_interval
                self._send_result(device, sent.result)
        missing = [task_id for task_id in poll.waiting if not device.holds(task_id)]
        self._send(device, Held(missing=missing, settled=self.closing and not device.running))

    def _drop(self, device: DeviceTasks, task: Task) -> None:
        del device.tasks[task.id]
        task.withdrawn = True
        self._bytes_held -= task.size
        if task.id in device.running:
            del device.running[task.id]
            self.running_count -= 1
        elif task.id in device.arriving:
            del device.arriving[task.id]
        else:
            device.queue.remove(task)

    def _send_result(self, device: DeviceTasks, result: JobResult) -> None:
        for start, end in chunk_ranges(0, len(result.data)):
            chunk = ResultChunk(
                task=result.job.task.id,
                size=len(result.data),
                offset=start,
                data=result.data[start:end],
                slot=result.job.slot,
                seconds=result.seconds,
                cycles=result.cycles,
                error=result.error,
            )
            self._send(device, chunk)

    def _send(self, device: DeviceTasks, message: FromServer) -> None:
        self._outbox.append((Route.DATA, (device.peer, message)))
