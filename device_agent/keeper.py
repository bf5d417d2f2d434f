"""Owns a device's tasks from their arrival until their result is back, wherever they run.

A task may run twice. It ends once: the first outcome takes it out of `owned`, and any later one is dropped.
"""

import zlib
from collections.abc import Callable, Collection
from functools import partial
from typing import Literal, NamedTuple

from msgspec.structs import replace

from device_agent.batches import Batches
from device_agent.entries import Entries
from device_agent.journal import Accounts, Batch
from device_agent.uplink import Uplink
from edgeloop import limits
from edgeloop.protocol.data import FromServer
from edgeloop.protocol.messages import Arrived, DeviceSetup, Ended, RunSetup, ServerAddress
from edgeloop.protocol.submission import Result
from edgeloop.runtime.agent import Out, Outbox
from edgeloop.runtime.job import Done, Job
from edgeloop.tasks.costs import Costs
from edgeloop.tasks.queues import DeviceQueue
from edgeloop.tasks.task import Ledger, Outcome, Task, TaskRecord

_TIMEOUT_OUTSIDE_A_RUN = 30.0  # seconds for a task


class _Ending(NamedTuple):
    place: Literal["local", "server"]
    slot: int
    data: bytes
    error: str | None
    seconds: float | None
    cycles: float


class Keeper:
    def __init__(
        self, name: str, boot: int, workloads: Collection[str], outbox: Outbox, saved: Batch | None, receipts: bool
    ) -> None:
        """`saved` is the journal's content, or None if there is no journal."""
        self.running: dict[int, Task] = {}  # covered by CPU credit
        self.queue = DeviceQueue()
        self.entries = Entries()
        self.costs = Costs({})
        self.uplink = Uplink(name, outbox, self._requeue, receipts)
        self.batches = Batches(outbox, saved is not None, self.accounts)
        self.arrived_bits = 0  # since the last report
        self.on_result: Callable[[Task, Result], None] = lambda task, result: None  # of an application's task
        self._workloads = workloads
        self._outbox = outbox
        self._remote_workloads: Collection[str] = ()
        self._run: RunSetup | None = None
        self._next_id = boot % 2**30 << 32
        self._accounts = (saved and saved.accounts) or Accounts("", boot, Ledger())
        self.ledger = self._accounts.ledger
        self.owned = {task.id: task for task in saved.tasks.values() if task} if saved else {}
        self._requeue(list(self.owned.values()))

    def accounts(self) -> Accounts:
        return replace(self._accounts, ledger=replace(self.ledger, pending=len(self.owned)))

    def join(self, setup: DeviceSetup, now: float) -> None:
        """A new run starts new accounts. Only applications' tasks carry over to it."""
        self._run = setup.run
        self.costs = Costs(setup.device.costs, setup.device.other_cost)
        self.uplink.patient = not setup.run.realtime
        if self._accounts.run_id != setup.run.run_id:
            for task in [task for task in self.owned.values() if task.payload is None]:
                self._disown(task)
            self.ledger = Ledger(submitted=len(self.owned))
            self._accounts = replace(self._accounts, run_id=setup.run.run_id)
            self.entries.acknowledge(self.entries.first + len(self.entries))
            self.arrived_bits = sum(task.bits for task in self.owned.values())
            for task in self.owned.values():
                task.arrival_slot = 0
                task.arrival_time = now
                self.entries.add(Arrived(0, task.bits))
            self.batches.then()
        self._requeue(self.queue.drain())

    def use_server(self, server: ServerAddress | None, now: float) -> None:
        self.uplink.use(server, now)
        if server is not None and server.workloads != self._remote_workloads:
            self._remote_workloads = server.workloads
            self._requeue(self.queue.drain())

    def known_workloads(self) -> set[str]:
        return {*self._workloads, *self._remote_workloads}

    def accept(self, task: Task, slot: int, now: float) -> None:
        if len(self.owned) >= limits.QUEUE_TASKS:
            self.ledger.refused += 1
            return
        if not task.id:
            self._next_id = task.id = self._next_id + 1
        task.arrival_slot = slot
        task.arrival_time = now
        self.owned[task.id] = task
        self.ledger.submitted += 1
        self.arrived_bits += task.bits
        self.batches.add_task(task)
        self.batches.then(partial(self.entries.add, Arrived(slot, task.bits)))
        self.queue.add(self._placed(task))

    def execute(self, tasks: list[Task], slot: int) -> None:
        timeout = self._run.task_timeout if self._run else _TIMEOUT_OUTSIDE_A_RUN
        for task in tasks:
            self._outbox.append((Out.WORKERS, Job(None, task, slot, timeout)))

    def on_done(self, done: Done, now: float) -> None:
        ending = _Ending("local", done.job.slot, done.data, done.error, done.seconds, done.cycles)
        self._end(done.job.task.id, ending, now)

    def on_data(self, message: FromServer, now: float) -> None:
        if (result := self.uplink.on_message(message, now)) is not None:
            last, data = result
            self._end(last.task, _Ending("server", last.slot, data, last.error, last.seconds, last.cycles), now)

    def cancel(self, task_id: int, slot: int, now: float) -> None:
        self._end(task_id, _Ending("local", slot, b"", "cancelled by the application", None, 0.0), now)

    def _end(self, task_id: int, ending: _Ending, now: float) -> None:
        if (task := self.owned.get(task_id)) is None:
            return
        self._disown(task)
        place, slot, data, error, seconds, cycles = ending
        completed: Outcome = "completed_local" if place == "local" else "completed_remote"
        outcome = completed if error is None else "failed"
        self.ledger.count(outcome)
        if cycles and error is None:
            self.costs.learn(task.workload, task.bits, cycles)

        in_slots = max(slot - task.arrival_slot, 0) * self._run.slot if self._run else 0.0
        waited = now - task.arrival_time if task.arrival_time else in_slots  # a clock does not outlast a restart
        latency = in_slots if self._run and not self._run.realtime else waited
        how = outcome, latency, seconds, None if error else zlib.crc32(data), error and error[:200]
        record = TaskRecord(task.workload, task.size, task.seed, task.arrival_slot, *how)
        self.batches.then(partial(self.entries.add, Ended(record)))
        if task.payload is not None:
            self.on_result(task, Result(task_id, data, error, place, waited, seconds))

    def _disown(self, task: Task) -> None:
        del self.owned[task.id]
        task.withdrawn = True
        if self.running.pop(task.id, None) is None and self.uplink.away.pop(task.id, None) is None:
            self.queue.remove(task)
        self.batches.remove_task(task.id)

    def _requeue(self, tasks: list[Task]) -> None:
        self.queue.abandon_transfer()
        for task in reversed(tasks):
            self.queue.add(self._placed(task), first=True)

    def _placed(self, task: Task) -> Task:
        """One that can run nowhere for now waits for a server that has its workload."""
        task.cycles = task.bits * self.costs.of(task.workload)
        task.runs_here = task.workload in self._workloads
        task.runs_there = task.workload in self._remote_workloads
        return task
