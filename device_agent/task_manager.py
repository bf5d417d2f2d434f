"""Owns a device's tasks from their arrival until their result is back, wherever they run."""

import zlib
from collections.abc import Callable, Collection
from functools import partial
from typing import Literal, NamedTuple

from msgspec.structs import replace

from device_agent.events import UnackedEvents
from device_agent.journal import Batch, RunLedger
from device_agent.journal_buffer import JournalBuffer
from device_agent.uplink import Uplink
from edgeloop import limits
from edgeloop.model.task_fields import Outcome, TaskRecord
from edgeloop.protocol.data import FromServer
from edgeloop.protocol.messages import Arrived, DeviceSetup, Ended, Hello, RunSetup, ServerAddress
from edgeloop.protocol.submission import Result
from edgeloop.runtime.job import MOST_RUNNING, Job, JobResult
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.costs import Costs
from edgeloop.tasks.queues import DeviceQueue
from edgeloop.tasks.task import Ledger, Task

_TIMEOUT_OUTSIDE_A_RUN = 30.0  # seconds for a task: the default of `run.task_timeout`
_RECORDED_ERROR_LENGTH = 200  # characters, so that thousands of records fit one report

# A synthetic task's id is some bits of the agent's random boot number, and then a count. So ids differ across
# restarts, and stay below those of applications' tasks.
_ID_BOOT_BITS = 30
_ID_COUNT_BITS = 32


class _Ending(NamedTuple):
    """How a task ended, on either machine."""

    place: Literal["local", "server"]
    slot: int  # in which credit covered it
    data: bytes
    error: str | None
    seconds: float | None  # in the workload
    cycles: float  # on a real CPU; otherwise 0

    @property
    def outcome(self) -> Outcome:
        if self.error is not None:
            return "failed"
        return "completed_local" if self.place == "local" else "completed_remote"


class TaskManager:
    """Each task in `owned` is in one of `queue`, `running` and `uplink.in_flight`.

    A task may run twice. It ends once: the first outcome takes it out of `owned`, and any later one is dropped.
    """

    def __init__(self, hello: Hello, outbox: Outbox, saved: Batch | None, receipts: bool) -> None:
        """`saved` is the journal's content, or None if there is no journal. `receipts` has goodput measured."""
        self.owned = {task.id: task for task in saved.tasks.values() if task} if saved else {}
        self.queue = DeviceQueue()
        self.running: dict[int, Task] = {}  # covered by CPU credit
        self.uplink = Uplink(hello.name, outbox, requeue=self._requeue, receipts=receipts)
        self.journal = JournalBuffer(outbox, durable=saved is not None, run_ledger=self.run_ledger)
        self.events = UnackedEvents()
        self.costs = Costs({})
        self.arrived_bits = 0  # since the last report
        self.on_result: Callable[[Task, Result], None] = lambda task, result: None  # of an application's task

        self._outbox = outbox
        self._device_workloads = hello.workloads
        self._server_workloads: Collection[str] = ()
        self._run: RunSetup | None = None
        self._last_id = (hello.boot % 2**_ID_BOOT_BITS) << _ID_COUNT_BITS
        self._run_ledger = RunLedger(run_id="", ledger_id=hello.boot, ledger=Ledger())
        if saved and saved.run_ledger:
            self._run_ledger = saved.run_ledger
        self._requeue(list(self.owned.values()))

    @property
    def ledger(self) -> Ledger:
        return self._run_ledger.ledger

    @property
    def workers_behind(self) -> bool:
        return len(self.running) >= MOST_RUNNING

    def run_ledger(self) -> RunLedger:
        """A copy of the counts as they stand."""
        return replace(self._run_ledger, ledger=replace(self.ledger, pending=len(self.owned)))

    def join_run(self, setup: DeviceSetup, now: float) -> None:
        """It may be the run that the journal's tasks belong to."""
        self._run = setup.run
        self.costs = Costs(setup.device.costs, otherwise=setup.device.other_cost)
        self.uplink.times_out = setup.run.realtime
        if self._run_ledger.run_id != setup.run.run_id:
            self._start_ledger(setup.run.run_id, now)
        self._requeue(self.queue.drain())

    def use_server(self, server: ServerAddress | None, now: float) -> None:
        self.uplink.use(server, now)
        if server is not None and server.workloads != self._server_workloads:
            self._server_workloads = server.workloads
            self._requeue(self.queue.drain())

    def known_workloads(self) -> set[str]:
        return {*self._device_workloads, *self._server_workloads}

    def accept(self, task: Task, slot: int, now: float) -> None:
        """Take a new task on, if there is room."""
        if len(self.owned) >= limits.QUEUE_TASKS:
            self.ledger.refused += 1
            return
        if not task.id:
            self._last_id += 1
            task.id = self._last_id
        task.arrival_slot = slot
        task.arrival_time = now
        self.owned[task.id] = task
        self.ledger.submitted += 1
        self.arrived_bits += task.bits
        self.journal.add_task(task)
        self.journal.after_commit(partial(self.events.add, Arrived(slot=slot, bits=task.bits)))
        self._enqueue(task)

    def compute(self, cycles: float) -> tuple[list[Task], float]:
        """Spend CPU credit. Returns the tasks that now count as running, to `execute`, and the cycles used."""
        covered, used = self.queue.compute(0.0 if self.workers_behind else cycles)
        for task in covered:
            self.running[task.id] = task
        return covered, used

    def execute(self, tasks: list[Task], slot: int) -> None:
        """Hand running tasks to the workers."""
        timeout = self._run.task_timeout if self._run else _TIMEOUT_OUTSIDE_A_RUN
        for task in tasks:
            self._outbox.append((Route.WORKERS, Job(owner=None, task=task, slot=slot, timeout=timeout)))

    def on_job_result(self, result: JobResult, now: float) -> None:
        ending = _Ending(
            place="local",
            slot=result.job.slot,
            data=result.data,
            error=result.error,
            seconds=result.seconds,
            cycles=result.cycles,
        )
        self._end(result.job.task.id, ending, now)

    def on_data(self, message: FromServer, now: float) -> None:
        """Take in a message from the server."""
        result = self.uplink.on_message(message, now)
        if result is not None:
            ending = _Ending(
                place="server",
                slot=result.slot,
                data=result.data,
                error=result.error,
                seconds=result.seconds,
                cycles=result.cycles,
            )
            self._end(result.task, ending, now)

    def cancel(self, task_id: int, slot: int, now: float) -> None:
        ending = _Ending(
            place="local", slot=slot, data=b"", error="cancelled by the application", seconds=None, cycles=0
        )
        self._end(task_id, ending, now)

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

    def _end(self, task_id: int, ending: _Ending, now: float) -> None:
        task = self.owned.get(task_id)
        if task is None:
            return
        self._disown(task)
        self.ledger.count(ending.outcome)
        if ending.cycles and ending.error is None:
            self.costs.learn(task.workload, task.bits, ending.cycles)

        slotted_latency = 0.0
        if self._run is not None:
            slotted_latency = max(ending.slot - task.arrival_slot, 0) * self._run.slot
        # A clock does not outlast a restart, so a task from the journal has only its slot to go by.
        timed_latency = now - task.arrival_time if task.arrival_time else slotted_latency
        in_lockstep = self._run is not None and not self._run.realtime
        record = TaskRecord(
            workload=task.workload,
            size_bytes=task.size,
            seed=task.seed,
            arrival_slot=task.arrival_slot,
            outcome=ending.outcome,
            latency_s=slotted_latency if in_lockstep else timed_latency,
            execution_s=ending.seconds,
            checksum=None if ending.error else zlib.crc32(ending.data),
            error=None if ending.error is None else ending.error[:_RECORDED_ERROR_LENGTH],
        )
        self.journal.after_commit(partial(self.events.add, Ended(record)))
        if task.payload is not None:
            result = Result(
                task=task_id,
                data=ending.data,
                error=ending.error,
                place=ending.place,
                latency=timed_latency,
                execution_time=ending.seconds,
            )
            self.on_result(task, result)

    def _disown(self, task: Task) -> None:
        del self.owned[task.id]
        task.withdrawn = True
        if task.id in self.running:
            del self.running[task.id]
        elif task.id in self.uplink.in_flight:
            del self.uplink.in_flight[task.id]
        else:
            self.queue.remove(task)
        self.journal.remove_task(task.id)

    def _requeue(self, tasks: list[Task]) -> None:
        """Put tasks back at the head of the queue, in their order."""
        self.queue.abandon_transfer()
        for task in reversed(tasks):
            self._enqueue(task, first=True)

    def _enqueue(self, task: Task, first: bool = False) -> None:
        """One that can run nowhere for now waits for a server that has its workload."""
        task.cycles = task.bits * self.costs.of(task.workload)
        task.runs_on_device = task.workload in self._device_workloads
        task.runs_on_server = task.workload in self._server_workloads
        self.queue.add(task, first)
