"""Carries out what the task engine decides at the server: hands tasks to the workers, and returns their results."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count

from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.task_costs import Cost
from edgeloop.model.urgency import NO_URGENCY
from edgeloop.protocol.data import Chunk, ResultChunk, Served, SlotServed
from edgeloop.protocol.messages import Incoming, ServerSetup
from edgeloop.runtime.job import JobResult
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.engine.state import NOT_DROPPED, TaskState
from edgeloop.tasks.task import Task
from server_agent.schedule import ServerSchedule
from server_agent.store import TaskStore

_MOST_IN_A_MARKER = 10_000  # tasks, of about 40 bytes each: well within `limits.MESSAGE_BYTES`
_MOST_SHOWN = 10_000  # tasks, of about 120 bytes each: likewise


@dataclass(slots=True)
class _Entry:
    """A task that the store holds."""

    number: int  # in the schedule
    device: int
    task: Task
    cost: Cost
    state: TaskState
    result: JobResult | None = None
    cycles: float = 0.0  # that it took on a real CPU
    finished_in: int = 0  # the slot


class Dispatcher:
    """A result goes back once the engine has finished its task and a worker has it.

    In lockstep without slot markers, a task joins the queue at the start of the slot after the one that sent it.
    """

    def __init__(
        self, setup: ServerSetup, workloads: Collection[str], outbox: Outbox, real_cpu: bool, now: float
    ) -> None:
        with_tasks = {device.name: index for index, device in enumerate(setup.devices) if not device.fluid}
        self.store = TaskStore(with_tasks, workloads, outbox, on_task=self._on_task, on_drop=self._on_drop)
        self.virtual = not setup.run.realtime
        self.schedule = ServerSchedule(
            cpu=setup.cpu,
            device_count=len(setup.devices),
            shares_equally=setup.shares_equally,
            real_cpu=real_cpu and not self.virtual,
            now=0.0 if self.virtual else now,
            queueing=setup.run.queueing,
        )
        self.slot = 0
        self.slot_markers = False
        self.with_workers: set[int] = set()
        # For the tasks of a device that states no costs.
        self.cycles_per_bit = [device.cycles_per_bit for device in setup.devices]

        self._outbox = outbox
        self._task_timeout = setup.run.task_timeout
        self._next_numbers = count()
        self._numbers: dict[Task, int] = {}
        self._entries: dict[int, _Entry] = {}
        self._deferred: dict[int, _Entry] = {}  # until the next slot, by number
        self._bits_received: Counter[tuple[int, int]] = Counter()  # of those, by the slot and the device

    def has_received(self, slot: int, incoming: list[Incoming]) -> bool:
        """In lockstep, whether all tasks that can run in the slot are here."""
        if self.slot_markers:
            return len(self.store.done_sending) == len(self.store.devices)
        with_tasks = (sent for sent in incoming if sent.device in self.store.devices)
        return all(self._bits_received[slot - 1, sent.device] >= sent.bits for sent in with_tasks)

    def run_slot(self, until: float, now: float) -> None:
        """In lockstep: the whole of the slot that has been opened."""
        for entry in list(self._deferred.values()):
            if entry.task.arrival_slot < self.slot:
                self._queue(self._deferred.pop(entry.number), reached_at=self.schedule.now)
        self._bits_received = Counter({key: bits for key, bits in self._bits_received.items() if key[0] >= self.slot})
        self.schedule.advance(until)
        finished = self.schedule.take_finished()
        if self.slot_markers:
            self._mark_slot(finished)
        self._follow(finished, now)

    def dispatch(self, now: float) -> float:
        """In real time: start what can start, and act on what has finished. Returns when there will be more."""
        self.store.drop_abandoned(now)
        self.schedule.start_tasks()
        self._follow(self.schedule.take_finished(), now)
        self.schedule.bill_stray_workers()
        return self.schedule.next_event()

    def results_due(self, by: float) -> bool:
        """When no more is started: whether a result may yet go back by that time."""
        return bool(self.schedule.finished) or (not self.virtual and self.schedule.may_finish_by(by))

    def show(self) -> list[SeenTask]:
        shown = self.schedule.show()[:_MOST_SHOWN]
        for seen in shown:
            seen.id = self._entries[seen.id].task.id
        return shown

    def on_job_result(self, result: JobResult, now: float) -> None:
        self.schedule.on_worker_done(result.job.task)
        if result.job.task not in self._numbers:
            return  # its device has given up on it
        entry = self._entries[self._numbers[result.job.task]]
        entry.result = result
        self.with_workers.discard(entry.number)
        if self.schedule.real_cpu and entry.state.dropped == NOT_DROPPED:
            entry.cycles = self.schedule.cycles_in(entry.number, result.seconds)
            self.schedule.finish_running(entry.number)
        self._return_if_ready(entry, now)

    def _on_task(self, device: int, task: Task, chunk: Chunk) -> None:
        deferred = self.virtual and not self.slot_markers
        if deferred:
            self._bits_received[chunk.slot, device] += task.bits
        if task.withdrawn:
            return
        cost = chunk.cost or Cost(cycles_per_bit=self.cycles_per_bit[device])
        urgency = chunk.urgency or NO_URGENCY
        state = TaskState(
            device_index=device,
            bits=task.bits,
            result_bits=chunk.result_bits,
            deadline=urgency.deadline or math.inf,
            priority=urgency.priority or 0,
            arrived_at=chunk.arrived_at if self.virtual else self.schedule.now + chunk.arrived_at,
        )
        entry = _Entry(number=next(self._next_numbers), device=device, task=task, cost=cost, state=state)
        self._numbers[task] = entry.number
        self._entries[entry.number] = entry
        if deferred:
            self._deferred[entry.number] = entry
        elif self.virtual:
            self._queue(entry, reached_at=chunk.reached_at or self.schedule.now)
        else:
            self._queue(entry, reached_at=self.schedule.now + chunk.delay)
            self.schedule.advance(self.schedule.now)

    def _on_drop(self, task: Task) -> None:
        number = self._numbers.pop(task)
        del self._entries[number]
        self.with_workers.discard(number)
        if self._deferred.pop(number, None) is None:
            self.schedule.remove(number)

    def _queue(self, entry: _Entry, reached_at: float) -> None:
        entry.state.reached_at = reached_at
        self.schedule.add(entry.number, entry.state, entry.cost)

    def _follow(self, finished: list[int], now: float) -> None:
        for entry in [self._entries[number] for number in finished]:
            if entry.state.dropped != NOT_DROPPED:
                self.store.discard(entry.device, entry.task)
        finished = [number for number in finished if number in self._entries]
        for number in finished + self.schedule.running():
            entry = self._entries[number]
            if entry.result is None and number not in self.with_workers:
                self.with_workers.add(number)
                self._outbox.append((Route.WORKERS, self.schedule.job(number, entry.task, self._task_timeout)))
        for number in finished:
            self._entries[number].finished_in = self.slot
            self._return_if_ready(self._entries[number], now)

    def _mark_slot(self, finished: list[int]) -> None:
        served: defaultdict[int, list[Served]] = defaultdict(list)
        for number in finished:
            entry = self._entries[number]
            state = self.schedule.states[number]
            served[entry.device].append(
                Served(
                    task=entry.task.id,
                    started_at=state.started_at,
                    finished_at=state.finished_at,
                    dropped=state.dropped != NOT_DROPPED,
                )
            )
        for index, device in self.store.devices.items():
            tasks = served[index]
            for first in range(0, max(len(tasks), 1), _MOST_IN_A_MARKER):
                end = first + _MOST_IN_A_MARKER
                device.send(SlotServed(slot=self.slot, tasks=tasks[first:end], more=end < len(tasks)))
        self.store.done_sending.clear()

    def _return_if_ready(self, entry: _Entry, now: float) -> None:
        result = entry.result
        if result is None or entry.number not in self.schedule.finished:
            return
        state = self.schedule.states[entry.number]
        finished_at = state.finished_at if self.virtual else now  # a worker may be slower than the model
        whole = ResultChunk(
            task=entry.task.id,
            size=len(result.data),
            offset=0,
            data=result.data,
            slot=entry.finished_in,
            seconds=result.seconds,
            cycles=entry.cycles,
            error=result.error,
            waited=max(state.started_at - state.reached_at, 0.0),
            ran=max(finished_at - state.started_at, 0.0),
        )
        self.store.return_result(entry.device, whole, now)
