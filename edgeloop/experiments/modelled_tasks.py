"""Whole tasks in the simulator: queued by size, and never run."""

from edgeloop import limits
from edgeloop.experiments import physics
from edgeloop.model.queues import used_fraction
from edgeloop.model.streams import Cursor
from edgeloop.model.types import Floats
from edgeloop.results import columns as col
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario
from edgeloop.tasks.queues import DeviceQueue, ServerQueue
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Ledger, Outcome, Task, TaskRecord


class ModelledTasks:
    """One device's two queues."""

    def __init__(self, scenario: Scenario, index: int, recorder: Recorder) -> None:
        self._index = index
        self._recorder = recorder
        self._slot_length = scenario.slot
        self._device = scenario.devices[index]
        self._ledger = Ledger()
        recorder.statistics.note_ledger(index, 0, self._ledger)
        self._source = Cursor(task_blocks(self._device, scenario.run.seed, scenario.slot))
        self._here = DeviceQueue()
        self._there = ServerQueue()

    def step(self, slot: int, state: Floats, row: Floats) -> None:
        """Spend the credit in `state`, then take in the slot's arrivals."""
        index = self._index
        cycles, bits = state[physics.LOCAL_CYCLES : physics.RADIO_BITS + 1, index].tolist()
        if row[col.GAIN, index] == 0:
            self._here.abandon_transfer()
        local, cycles_used = self._here.compute(cycles)
        pieces, bits_used = self._here.transmit(bits)
        remote, served = self._there.serve(float(row[col.SERVER_BITS, index]))
        crossed = [piece.task for piece in pieces if piece.last]
        for task in crossed:
            self._there.add(task)
        for task in local:
            self._finish(task, "completed_local", slot)
        for task in remote:
            self._finish(task, "completed_remote", slot)

        flows = (
            served,
            self._admit(slot),
            sum(task.bits for task in local),
            sum(task.bits for task in crossed),
        )
        row[col.SERVED : col.OFFLOADED + 1, index] = flows
        state[: physics.SERVER_BACKLOG + 1, index] = self._here.backlog, self._there.backlog
        state[physics.CPU_USED :, index] = used_fraction(cycles_used, cycles), used_fraction(bits_used, bits)

    def cycles_per_bit(self) -> float:
        return self._here.cycles_per_bit(self._device.cycles_per_bit)

    def count_pending(self) -> None:
        self._ledger.pending = len(self._here) + len(self._there)

    def _admit(self, slot: int) -> int:
        ledger = self._ledger
        arrived = self._source.at(slot)
        if not arrived:
            return 0
        room = limits.QUEUE_TASKS - (ledger.submitted - ledger.completed_local - ledger.completed_remote)
        admitted = arrived[:room]
        for task in admitted:
            task.arrival_slot = slot
            task.cycles = task.bits * self._device.costs[task.workload]
            self._here.add(task)
        ledger.submitted += len(admitted)
        ledger.refused += len(arrived) - len(admitted)
        self._recorder.add_arrivals(self._index, ((slot, task.bits) for task in admitted))
        return sum(task.bits for task in admitted)

    def _finish(self, task: Task, outcome: Outcome, slot: int) -> None:
        self._ledger.count(outcome)
        latency = (slot - task.arrival_slot) * self._slot_length
        record = TaskRecord(task.workload, task.size, task.seed, task.arrival_slot, outcome, latency)
        self._recorder.add_task(self._index, record)
