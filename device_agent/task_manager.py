"""Owns a device's tasks from their arrival until their result is back, wherever they run."""

import math
import zlib
from collections.abc import Callable

from msgspec.structs import replace

from device_agent.dispatcher import Dispatcher, Ending
from device_agent.events import UnackedEvents
from device_agent.journal import Batch, RunLedger
from device_agent.journal_buffer import JournalBuffer
from edgeloop import limits
from edgeloop.model.task_fields import Outcome, TaskRecord
from edgeloop.protocol.messages import Arrived, DeviceSetup, Ended, Hello
from edgeloop.protocol.submission import Result
from edgeloop.runtime.outbox import Outbox
from edgeloop.tasks.costs import Costs
from edgeloop.tasks.engine.state import TaskState
from edgeloop.tasks.engine.times import NANOSECONDS, is_on_time, nanoseconds, task_times
from edgeloop.tasks.source import LATEST_INSTANT
from edgeloop.tasks.task import Ledger, Task

_CANCELLED = Ending(place="local", data=b"", error="cancelled by the application", seconds=None)
_RECORDED_ERROR_LENGTH = 200  # characters, so that thousands of records fit one report

# A synthetic task's id is some bits of the agent's random boot number, and then a count. So ids differ across
# restarts, and stay below those of applications' tasks.
_ID_BOOT_BITS = 30
_ID_COUNT_BITS = 32


class TaskManager:
    """Keeps the tasks in `owned`, their journal and their counts. The `dispatcher` gets them done.

    A task may run twice. It ends once: the first outcome takes it out of `owned`, and any later one is dropped.
    """

    def __init__(self, hello: Hello, outbox: Outbox, saved: Batch | None, receipts: bool, now: float) -> None:
        """`saved` is the journal's content, or None if there is no journal. `receipts` has goodput measured."""
        self.owned = {task.id: task for task in saved.tasks.values() if task} if saved else {}
        self.dispatcher = Dispatcher(hello, outbox, self.owned, on_end=self._end, receipts=receipts, now=now)
        self.journal = JournalBuffer(outbox, durable=saved is not None, run_ledger=self.run_ledger)
        self.events = UnackedEvents()
        self.arrived_bits = 0  # since the last report
        self.on_result: Callable[[Task, Result], None] = lambda task, result: None  # of an application's task

        self._last_id = (hello.boot % 2**_ID_BOOT_BITS) << _ID_COUNT_BITS
        self._run_ledger = RunLedger(run_id="", ledger_id=hello.boot, ledger=Ledger())
        if saved and saved.run_ledger:
            self._run_ledger = saved.run_ledger

    @property
    def ledger(self) -> Ledger:
        return self._run_ledger.ledger

    def run_ledger(self) -> RunLedger:
        """A copy of the counts as they stand."""
        ledger = replace(self.ledger, pending=len(self.owned), overdue=len(self.dispatcher.deadlines.overdue))
        return replace(self._run_ledger, ledger=ledger)

    def oldest_age(self) -> float | None:
        """The seconds for which the oldest pending task has been here."""
        schedule = self.dispatcher.schedule
        for task_id in self.owned:  # they are in the order of their arrival
            return max(schedule.now - schedule.states[task_id].arrived_at, 0.0)
        return None

    def join_run(self, setup: DeviceSetup, now: float) -> None:
        """It may be the run that the journal's tasks belong to. They stand by until its slots begin."""
        dispatcher = self.dispatcher
        dispatcher.costs = Costs(setup.device)
        dispatcher.deadlines.device = setup.device
        dispatcher.task_timeout = setup.run.task_timeout
        if self._run_ledger.run_id != setup.run.run_id:
            self._start_ledger(setup.run.run_id, now)
        dispatcher.stand_by(now, cores=sum(cluster.cores for cluster in setup.device.cpu))
        server_count = len(setup.network.server_cpus) if setup.network else 1
        dispatcher.uplinks.join_run(server_count, setup.run.realtime, now)

    def accept_submitted(self, task: Task, slot: int, now: float) -> None:
        """Take on a task that an application has just submitted."""
        task.arrival_slot = slot
        timeline = self.dispatcher.timeline
        if timeline is not None:
            task.arrival_instant = min(
                max(timeline.instant_of(self.dispatcher.schedule.now, slot), 0.0), LATEST_INSTANT
            )
        self.accept(task, arrived_at=self.dispatcher.schedule.now, now=now)

    def accept(self, task: Task, arrived_at: float, now: float) -> None:
        """Take a new task on, if there is room. The engine has been run up to `arrived_at`, which is in its time."""
        if len(self.owned) >= limits.QUEUE_TASKS:
            self.ledger.refused += 1
            return
        if not task.id:
            self._last_id += 1
            task.id = self._last_id
        task.arrival_time = now
        self.owned[task.id] = task
        self.ledger.submitted += 1
        self.arrived_bits += task.bits
        self.journal.add_task(task)
        arrived = Arrived(slot=task.arrival_slot, bits=task.bits, instant=task.arrival_instant)
        self._tell_once_written(arrived)
        self.dispatcher.add(task, arrived_at)

    def cancel(self, task_id: int, now: float) -> None:
        self._end(task_id, _CANCELLED, now)

    def _tell_once_written(self, event: Arrived | Ended) -> None:
        """Unless another run has begun by then."""
        run_id = self._run_ledger.run_id

        def tell() -> None:
            if self._run_ledger.run_id == run_id:
                self.events.add(event)

        self.journal.after_commit(tell)

    def _start_ledger(self, run_id: str, now: float) -> None:
        """A new run starts new counts. Only applications' tasks carry over to it, and arrive in its slot 0."""
        for task in list(self.owned.values()):
            if task.payload is None:
                self._disown(task)
        self._run_ledger = replace(self._run_ledger, run_id=run_id, ledger=Ledger(submitted=len(self.owned)))
        self.events.clear()
        self.arrived_bits = sum(task.bits for task in self.owned.values())
        for task in self.owned.values():
            task.arrival_slot = 0
            task.arrival_time = now
            self.events.add(Arrived(slot=0, bits=task.bits))
        self.journal.commit()

    def _end(self, task_id: int, ending: Ending, now: float) -> None:
        task = self.owned.get(task_id)
        if task is None:
            return
        record = self._record(task, self._disown(task), ending)
        on_time = None
        if record.deadline_s is not None:
            on_time = ending.error is None and is_on_time(record.latency_s, record.deadline_s)
        self.ledger.count(record.outcome, ending.dropped, on_time)
        self._tell_once_written(Ended(record))
        if task.payload is not None:
            result = Result(
                task=task_id,
                data=ending.data,
                error=ending.error,
                place=ending.place,
                latency=record.latency_s if task.arrival_time is None else now - task.arrival_time,
                execution_time=ending.seconds,
                on_time=on_time,
                dropped=ending.dropped,
            )
            self.on_result(task, result)

    def _record(self, task: Task, state: TaskState, ending: Ending) -> TaskRecord:
        times = {name: value / NANOSECONDS for name, value in task_times(state)._asdict().items()}
        if ending is _CANCELLED or ending.dropped:  # it has not been through all stages
            times = {"latency_s": times["latency_s"]}
        if state.deadline < math.inf:
            times["deadline_s"] = nanoseconds(state.deadline) / NANOSECONDS
        timeline = self.dispatcher.timeline
        if timeline is not None:
            times["arrival_s"] = nanoseconds(state.arrived_at - timeline.slot_0_at) / NANOSECONDS
        return TaskRecord(
            workload=task.workload,
            size_bytes=task.size,
            seed=task.seed,
            arrival_slot=task.arrival_slot,
            outcome=_outcome(ending),
            execution_s=ending.seconds,
            checksum=None if ending.error else zlib.crc32(ending.data),
            error=None if ending.error is None else ending.error[:_RECORDED_ERROR_LENGTH],
            priority=state.priority,
            **times,
        )

    def _disown(self, task: Task) -> TaskState:
        del self.owned[task.id]
        task.withdrawn = True
        self.journal.remove_task(task.id)
        return self.dispatcher.remove(task.id)


def _outcome(ending: Ending) -> Outcome:
    if ending.error is not None:
        return "failed"
    return "completed_local" if ending.place == "local" else "completed_remote"
