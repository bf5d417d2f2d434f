"""The tasks that the server holds for its devices. It promises nothing: a device asks until its result is back."""

from collections.abc import Callable, Collection, Hashable

from edgeloop import limits
from edgeloop.protocol.chunks import Assembler
from edgeloop.protocol.data import Chunk, FromDevice, FromServer, Held, Poll, Receipt, ResultChunk
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.task import Task
from server_agent.downlink import Downlink

_DEVICE_RESULT_BYTES = limits.SERVER_BYTES // 2  # so that one device on a slow link leaves room for the others
_ABANDONED_AFTER = 60.0  # seconds without a poll: a device has long since taken its tasks back


class DeviceTasks:
    """One device's tasks. Each is in `tasks`, and then in `results`."""

    def __init__(self, index: int, outbox: Outbox) -> None:
        self.index = index
        self.peer: Hashable = None
        self.polled_at = 0.0
        self.assembler = Assembler()
        self.tasks: dict[int, Task] = {}
        self.results = Downlink(self.send)
        self._outbox = outbox

    def holds(self, task_id: int) -> bool:
        return task_id in self.tasks or task_id in self.results

    def send(self, message: FromServer) -> None:
        self._outbox.append((Route.DATA, (self.peer, message)))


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
        self.devices = {index: DeviceTasks(index, outbox) for index in device_indices.values()}
        self.overflowed = False  # a task has been turned away for want of room
        self.settled = False  # the run is over, and no more results will come
        self.done_sending: set[int] = set()  # the devices whose slot marker is in
        self._device_indices = device_indices
        self._workloads = workloads
        self._on_task = on_task
        self._on_drop = on_drop
        self._by_peer: dict[Hashable, DeviceTasks] = {}
        self._bytes_held = 0
        self._tidied_at = 0.0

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
        """`whole` is the entire result, as one chunk. Without room it is thrown away, and the task runs again."""
        device = self.devices[index]
        task = device.tasks[whole.task]
        self._drop(device, task)
        task.payload = None
        if device.results.bytes_held + whole.size > _DEVICE_RESULT_BYTES or not self._has_room(whole.size):
            self.overflowed = True
            return
        self._bytes_held += whole.size
        device.results.add(whole, now)

    def discard(self, index: int, task: Task) -> None:
        """It gets no result."""
        self._drop(self.devices[index], task)

    def drop_abandoned(self, now: float) -> None:
        """Free what was held for devices that have gone."""
        if now - self._tidied_at < _ABANDONED_AFTER:
            return
        self._tidied_at = now
        for device in self.devices.values():
            if now - device.polled_at > _ABANDONED_AFTER:
                device.assembler = Assembler()
                self._keep_only(device, set())

    def _has_room(self, size: int) -> bool:
        return self._bytes_held + size <= limits.SERVER_BYTES

    def _identify(self, peer: Hashable, name: str) -> DeviceTasks:
        device = self.devices[self._device_indices[name]]
        self._by_peer.pop(device.peer, None)
        self._by_peer[peer] = device
        device.peer = peer
        return device

    def _on_chunk(self, device: DeviceTasks, chunk: Chunk) -> None:
        if chunk.receipt:
            device.send(Receipt(chunk.receipt))
        payload = device.assembler.add(chunk.task, chunk.size, chunk.offset, chunk.data)
        if payload is None or device.holds(chunk.task):
            return
        task = Task(workload=chunk.workload, size=chunk.size, payload=payload, id=chunk.task, arrival_slot=chunk.slot)

        # A task that is not kept goes back to its device with the answer to the next poll.
        has_room = self._has_room(task.size) and len(device.tasks) < limits.QUEUE_TASKS
        self.overflowed |= not has_room
        if has_room and task.workload in self._workloads:
            device.tasks[task.id] = task
            self._bytes_held += task.size
        else:
            task.withdrawn = True
        self._on_task(device.index, task, chunk)

    def _on_poll(self, device: DeviceTasks, poll: Poll, now: float) -> None:
        device.polled_at = now
        self._keep_only(device, set(poll.waiting))
        device.results.on_poll(poll.received, now)
        missing = [task_id for task_id in poll.waiting if not device.holds(task_id)]
        settled = self.settled and device.results.has_sent_all
        device.send(Held(missing=missing, settled=settled, position=device.results.position))

    def _keep_only(self, device: DeviceTasks, task_ids: set[int]) -> None:
        for task_id in device.tasks.keys() - task_ids:
            self._drop(device, device.tasks[task_id])
        self._bytes_held -= device.results.bytes_held
        device.results.keep_only(task_ids)
        self._bytes_held += device.results.bytes_held

    def _drop(self, device: DeviceTasks, task: Task) -> None:
        del device.tasks[task.id]
        task.withdrawn = True
        self._bytes_held -= task.size
        self._on_drop(task)
