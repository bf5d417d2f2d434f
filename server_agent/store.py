"""The tasks that the server holds for its devices. It promises nothing: a device asks until its result is back."""

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

from edgeloop import limits
from edgeloop.protocol import timing
from edgeloop.protocol.data import Assembler, Chunk, FromDevice, Held, Poll, Receipt, ResultChunk, spans
from edgeloop.runtime.agent import Out, Outbox
from edgeloop.runtime.job import Done
from edgeloop.tasks.queues import ServerQueue
from edgeloop.tasks.task import Task


@dataclass
class _Answer:
    done: Done
    resend_at: float
    patience: float = timing.RECONNECT  # doubles, so that a slow link is not flooded with one result


@dataclass
class Shelf:
    """One device's tasks. Each is in `tasks` and in one of arriving, queue and running, or else in `answers`."""

    peer: Hashable = None
    assembler: Assembler = field(default_factory=Assembler)
    tasks: dict[int, Task] = field(default_factory=dict)
    arriving: dict[int, Task] = field(default_factory=dict)  # whole, but sent in a slot that has not ended
    queue: ServerQueue = field(default_factory=ServerQueue)
    running: dict[int, Task] = field(default_factory=dict)
    answers: dict[int, _Answer] = field(default_factory=dict)
    crossed: dict[int, int] = field(default_factory=dict)  # bits, by the slot in which they were sent

    def admit(self, before_slot: float) -> None:
        for task in [task for task in self.arriving.values() if task.arrival_slot < before_slot]:
            self.queue.add(self.arriving.pop(task.id))
        self.crossed = {slot: bits for slot, bits in self.crossed.items() if slot >= before_slot}


class TaskStore:
    def __init__(self, devices: dict[str, int], workloads: Collection[str], outbox: Outbox) -> None:
        """`devices` gives the index of each that has whole tasks."""
        self.shelves = {index: Shelf() for index in devices.values()}
        self.running = 0
        self.overflowed = False
        self.closing = False
        self._devices = devices
        self._workloads = workloads
        self._outbox = outbox
        self._by_peer: dict[Hashable, Shelf] = {}
        self._bytes = 0

    def on_message(self, peer: Hashable, message: FromDevice, now: float) -> None:
        if isinstance(message, Chunk):
            if peer in self._by_peer:
                self._on_chunk(self._by_peer[peer], message)
        elif message.name in self._devices:
            shelf = self.shelves[self._devices[message.name]]
            self._by_peer.pop(shelf.peer, None)
            self._by_peer[peer] = shelf
            shelf.peer = peer
            self._on_poll(shelf, message, now)

    def serve(self, index: int, bits: float) -> tuple[list[Task], float]:
        """Spend credit. Returns the tasks that it covers, and the bits used."""
        shelf = self.shelves[index]
        covered, used = shelf.queue.serve(bits)
        shelf.running.update((task.id, task) for task in covered)
        self.running += len(covered)
        return covered, used

    def on_done(self, done: Done, now: float) -> None:
        task = done.job.task
        shelf = self.shelves.get(done.job.owner)
        if shelf is None or shelf.running.get(task.id) is not task:
            return  # its device has given up on it
        self._drop(shelf, task)
        task.payload = None
        self._bytes += len(done.data)
        shelf.answers[task.id] = _Answer(done, now + timing.RECONNECT)
        self._send_result(shelf, done)

    def _on_chunk(self, shelf: Shelf, chunk: Chunk) -> None:
        if chunk.receipt:
            self._outbox.append((Out.DATA, (shelf.peer, Receipt(chunk.receipt))))
        payload = shelf.assembler.add(chunk.task, chunk.size, chunk.offset, chunk.data)
        if payload is None or chunk.task in shelf.tasks or chunk.task in shelf.answers:
            return
        task = Task(chunk.workload, chunk.size, payload=payload, id=chunk.task, arrival_slot=chunk.slot)
        shelf.crossed[chunk.slot] = shelf.crossed.get(chunk.slot, 0) + task.bits
        full = self._bytes + task.size > limits.SERVER_BYTES or len(shelf.tasks) >= limits.QUEUE_TASKS
        if full or task.workload not in self._workloads:
            self.overflowed |= full  # the device's next poll brings it home
            return
        shelf.tasks[task.id] = shelf.arriving[task.id] = task
        self._bytes += task.size

    def _on_poll(self, shelf: Shelf, poll: Poll, now: float) -> None:
        waiting = set(poll.waiting)
        for task_id in shelf.tasks.keys() - waiting:
            self._drop(shelf, shelf.tasks[task_id])
        for task_id, answer in list(shelf.answers.items()):
            if task_id not in waiting:
                self._bytes -= len(shelf.answers.pop(task_id).done.data)
            elif now >= answer.resend_at:
                answer.patience *= 2
                answer.resend_at = now + answer.patience
                self._send_result(shelf, answer.done)
        missing = [task_id for task_id in poll.waiting if task_id not in shelf.tasks and task_id not in shelf.answers]
        self._outbox.append((Out.DATA, (shelf.peer, Held(missing, self.closing and not shelf.running))))

    def _drop(self, shelf: Shelf, task: Task) -> None:
        del shelf.tasks[task.id]
        task.withdrawn = True
        self._bytes -= task.size
        if shelf.running.pop(task.id, None) is not None:
            self.running -= 1
        elif shelf.arriving.pop(task.id, None) is None:
            shelf.queue.remove(task)

    def _send_result(self, shelf: Shelf, done: Done) -> None:
        for start, end in spans(0, len(done.data)):
            ending = done.job.slot, done.seconds, done.cycles, done.error
            chunk = ResultChunk(done.job.task.id, len(done.data), start, done.data[start:end], *ending)
            self._outbox.append((Out.DATA, (shelf.peer, chunk)))
