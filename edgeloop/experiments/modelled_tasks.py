"""Whole tasks in the simulator: queued by size, and never run."""

from edgeloop import limits
from edgeloop.experiments.physics import World
from edgeloop.model.queues import used_fraction
from edgeloop.model.records import plain_row
from edgeloop.model.streams import Cursor
from edgeloop.model.task_fields import Outcome, TaskRecord
from edgeloop.results.recorder import Recorder
from edgeloop.scenario.loader import Scenario
from edgeloop.tasks.queues import DeviceQueue, ServerQueue
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Ledger, Task


class ModelledTasks:
    """One device's two queues."""

    def __init__(self, scenario: Scenario, index: int, world: World, recorder: Recorder) -> None:
        self._index = index
        self._recorder = recorder
        self._slot_length = scenario.slot
        self._device = scenario.devices[index]
        self._now = plain_row(world.now.devices, index)
        self._work = plain_row(world.work, index)
        self._work["whole_tasks"] = True
        self._source = Cursor(task_blocks(self._device, scenario.run.seed, scenario.slot))
        self._device_queue = DeviceQueue()
        self._server_queue = ServerQueue()
        self._ledger = Ledger()
        recorder.statistics.note_ledger(index, journal=0, ledger=self._ledger)

    def do_work(self, slot: int) -> None:
        """Spend the slot's offers, and then take in its arrivals."""
        now = self._now
        work = self._work
        cycles_offered = float(work["cycles_offered"])
        bits_offered = float(work["bits_offered"])
        if now["gain"] == 0:
            self._device_queue.abandon_transfer()
        ran_locally, cycles_used = self._device_queue.compute(cycles_offered)
        pieces, bits_used = self._device_queue.transmit(bits_offered)
        ran_remotely, bits_served = self._server_queue.serve(float(now["requested_server_bits"]))
        crossed = [piece.task for piece in pieces if piece.last]
        for task in crossed:
            self._server_queue.add(task)
        for task in ran_locally:
            self._finish(task, "completed_local", slot)
        for task in ran_remotely:
            self._finish(task, "completed_remote", slot)

        now["served"] = bits_served
        now["arrived"] = self._admit(slot)
        now["local"] = sum(task.bits for task in ran_locally)
        now["offloaded"] = sum(task.bits for task in crossed)
        work["next_device_backlog"] = self._device_queue.backlog
        work["next_server_backlog"] = self._server_queue.backlog
        work["cpu_used"] = used_fraction(cycles_used, cycles_offered)
        work["radio_used"] = used_fraction(bits_used, bits_offered)

    def update_cycles_per_bit(self) -> None:
        """Follow the tasks that wait now."""
        self._now["cycles_per_bit"] = self._device_queue.cycles_per_bit(if_empty=self._device.cycles_per_bit)
        self._now["server_cycles_per_bit"] = self._now["cycles_per_bit"]

    def count_pending(self) -> None:
        self._ledger.pending = len(self._device_queue) + len(self._server_queue)

    def _admit(self, slot: int) -> int:
        """Returns the bits of the arrivals that there was room for."""
        arrived = self._source.at(slot)
        if not arrived:
            return 0
        ledger = self._ledger
        pending = ledger.submitted - ledger.completed_local - ledger.completed_remote
        admitted = arrived[: limits.QUEUE_TASKS - pending]
        for task in admitted:
            task.arrival_slot = slot
            task.cycles = task.bits * self._device.costs[task.workload]
            self._device_queue.add(task)
        ledger.submitted += len(admitted)
        ledger.refused += len(arrived) - len(admitted)
        self._recorder.add_arrivals(self._index, ((slot, task.bits) for task in admitted))
        return sum(task.bits for task in admitted)

    def _finish(self, task: Task, outcome: Outcome, slot: int) -> None:
        self._ledger.count(outcome)
        record = TaskRecord(
            workload=task.workload,
            size_bytes=task.size,
            seed=task.seed,
            arrival_slot=task.arrival_slot,
            outcome=outcome,
            latency_s=(slot - task.arrival_slot) * self._slot_length,
        )
        self._recorder.add_task(self._index, record)
