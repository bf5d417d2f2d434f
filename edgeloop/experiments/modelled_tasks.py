"""Whole tasks in the simulator, which are timed and never run. This keeps their tables, and feeds the record."""

import math
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from edgeloop import limits
from edgeloop.experiments.physics import World
from edgeloop.experiments.task_physics import (
    ERRORS,
    OUTCOMES,
    OWN_COSTS,
    Arrival,
    Counts,
    EndedTask,
    Origin,
    Source,
    TaskWorld,
    Workload,
    run_tasks,
)
from edgeloop.experiments.task_steering import show_tasks, steer_tasks
from edgeloop.model.arrivals import has_own_cycles, own_deadlines
from edgeloop.model.kernel import bundle
from edgeloop.model.records import Records, as_records, zero_records
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.streams import BLOCK
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import Integers
from edgeloop.policies.interface import DeadlineCounts
from edgeloop.policies.task_orders import TaskOrders
from edgeloop.results.recorder import Recorder
from edgeloop.results.task_lines import ABSENT, TaskLines
from edgeloop.scenario.loader import Scenario
from edgeloop.tasks.engine.builder import EngineBuilder
from edgeloop.tasks.engine.cpu import INSTANT
from edgeloop.tasks.engine.state import DeviceState, TaskState
from edgeloop.tasks.source import task_blocks
from edgeloop.tasks.task import Ledger
from edgeloop.units import BITS_PER_BYTE

_FIRST_CAPACITY = 64  # tasks. The tables double as they fill
_RECORDED_TOGETHER = 4096  # tasks: enough that a call from Python costs little for each, and few enough for the cache
# A device may have no queue at the server to which it is still sending a task, nor at the one that got the last.
_SPARE_ACCOUNTS = 2

_Row = TypeVar("_Row")


class ModelledTasks:
    """Call `start_block` before each block of slots, `run_slot` in each slot, and `finish` at the end."""

    def __init__(self, scenario: Scenario, world: World, recorder: Recorder) -> None:
        self._recorder = recorder
        self._task_count = 0
        self._ended_count = 0
        indices = np.flatnonzero(scenario.system.whole_tasks).tolist()
        devices = [scenario.devices[index] for index in indices]
        slotted = scenario.run.task_timing == "slotted"
        self._blocks = [task_blocks(device, scenario.run.seed, scenario.slot, slotted) for device in devices]

        sources = zero_records(Source, len(devices))
        sources["device_index"] = indices
        sources["usual_cycles_per_bit"] = scenario.system.cycles_per_bit[indices]
        sources["usual_server_cycles_per_bit"] = scenario.system.server_cycles_per_bit[indices]

        # Each device's workloads stand together, and each has two costs: at the device, and at the server.
        names = [name for device in devices for name in device.mix]
        costs = [device.cost_of(name) for device in devices for name in device.mix]
        distinct_names, name_indices = np.unique(names, return_inverse=True)
        self._first_workloads = np.cumsum([0] + [len(device.mix) for device in devices])[:-1]
        workloads = zero_records(Workload, len(costs))
        workloads["device_cost"] = np.arange(len(costs))
        workloads["server_cost"] = np.arange(len(costs)) + len(costs)
        workloads["result_bits"] = [cost.result_bits for cost in costs]
        workloads["result_ratio"] = [cost.result_ratio for cost in costs]
        urgencies = [device.urgency_of(name) for device in devices for name in device.mix]
        workloads["deadline"] = [urgency.deadline or math.inf for urgency in urgencies]
        workloads["priority"] = [urgency.priority or 0 for urgency in urgencies]
        workloads["name_index"] = name_indices
        all_costs = as_records(Cost, [cost.device for cost in costs] + [cost.server for cost in costs])
        first_own_cost = len(all_costs)
        self._costs_per_task = OWN_COSTS if any(has_own_cycles(device.arrivals) for device in devices) else 0
        all_costs = _resized(all_costs, first_own_cost + self._costs_per_task * _FIRST_CAPACITY)

        # Fluid devices are in the engine too, idle, so that it numbers devices and clusters as the system does.
        builder = EngineBuilder(queueing=scenario.run.queueing)
        for device in scenario.devices:
            builder.add_device(device.cpu, device.link, scenario.server_cpu, real=False)
        for server in scenario.servers:
            builder.add_server(server.cpu, server.shares_equally, real=False)
        system = scenario.system
        accounts_each = min(system.queue_count + _SPARE_ACCOUNTS, system.server_count)
        builder.add_accounts(accounts_each * system.device_count)
        free_rows = builder.add_queue()
        self._tables = TaskWorld(
            world=world,
            engine=builder.compiled(zero_records(TaskState, _FIRST_CAPACITY), all_costs, world.system.links),
            free_rows=free_rows,
            most_tasks=limits.QUEUE_TASKS,
            accounts_each=accounts_each,
            first_own_cost=first_own_cost,
            workloads=workloads,
            sources=sources,
            arrivals=zero_records(Arrival, 0),
            origins=zero_records(Origin, _FIRST_CAPACITY),
            ended=zero_records(EndedTask, _FIRST_CAPACITY + _RECORDED_TOGETHER),
            counts=zero_records(Counts, 1),
        )
        choices = {
            "device": scenario.device_names,
            "workload": distinct_names.tolist(),
            "outcome": OUTCOMES,
            "error": ERRORS,
        }
        has_deadlines = np.isfinite(workloads["deadline"]).any()
        has_deadlines |= any(own_deadlines(device.arrivals).size for device in devices)
        used = {"deadline_s": has_deadlines, "priority": workloads["priority"].any()}
        self._lines = TaskLines(EndedTask, choices, left_out=[name for name, is_used in used.items() if not is_used])

    def start_block(self, first_slot: int) -> None:
        self._record_arrivals()
        blocks = [next(device_blocks) for device_blocks in self._blocks]
        counts = np.array([len(block.offsets) for block in blocks])
        offsets = np.concatenate([block.offsets for block in blocks])
        arrivals = zero_records(Arrival, len(offsets))
        arrivals["slot"] = first_slot + offsets
        arrivals["instant"] = np.concatenate([block.instants for block in blocks])
        arrivals["workload"] = np.concatenate([block.choices for block in blocks]) + self._first_workloads.repeat(
            counts
        )
        arrivals["size_bytes"] = np.concatenate([block.sizes for block in blocks])
        arrivals["seed"] = np.concatenate([block.seeds for block in blocks])
        self._tables.sources["end_arrival"] = counts.cumsum()
        self._tables.sources["next_arrival"] = counts.cumsum() - counts
        arrivals["cycles"] = math.nan
        arrivals["deadline"] = math.nan
        for block, end in zip(blocks, counts.cumsum().tolist(), strict=True):
            if block.cycles is not None:
                arrivals["cycles"][end - len(block.cycles) : end] = block.cycles
            if block.deadlines is not None:
                arrivals["deadline"][end - len(block.deadlines) : end] = block.deadlines
        self._arrival_counts = np.bincount(offsets, minlength=BLOCK).tolist()  # by slot
        self._use(self._tables._replace(arrivals=arrivals))

    def show(self) -> tuple[Records[SeenTask], Integers]:
        """The tasks that a policy may see, in no set order, and their indices for `steer`."""
        seen = zero_records(SeenTask, self._task_count)
        indices = np.zeros(self._task_count, np.int64)
        count = show_tasks(self._bundle, seen, indices)
        return seen[:count], indices[:count]

    def deadline_counts(self) -> DeadlineCounts:
        devices = cast(Records[DeviceState], self._tables.engine.devices)
        return DeadlineCounts(on_time=devices["on_time"].copy(), missed=devices["missed"].copy())

    def steer(self, indices: Integers, orders: TaskOrders) -> None:
        """Before `run_slot`. The `indices` are those of the orders' rows."""
        steer_tasks(self._bundle, indices, orders.places, orders.rule, orders.server_wait, orders.server_clock)

    def run_slot(self, slot: int, share_spare_cycles: bool) -> None:
        rows_needed = self._task_count + self._arrival_counts[slot % BLOCK]
        if rows_needed > len(self._tables.origins):
            self._grow(2 * rows_needed)
        self._task_count, self._ended_count = run_tasks(self._bundle, slot, share_spare_cycles)
        if self._ended_count >= _RECORDED_TOGETHER:
            self._record_ended()

    def finish(self) -> None:
        self._record_arrivals()
        self._record_ended()
        devices = self._tables.engine.devices
        pending = self._pending()
        now = cast(NDArray[Any], self._tables.engine.cpus)["now"].max()  # that of a fluid device stands still
        is_overdue = pending["arrived_at"] + pending["deadline"] <= now + INSTANT
        overdue = np.bincount(pending["device_index"][is_overdue], minlength=len(self._recorder.manifest.devices))
        oldest_ages = np.zeros(len(overdue))
        np.maximum.at(oldest_ages, pending["device_index"], now - pending["arrived_at"])
        for source in self._tables.sources:
            device = devices[source.device_index]
            ledger = Ledger(
                submitted=int(source.submitted),
                completed_local=int(source.completed_local),
                completed_remote=int(source.completed_remote),
                failed=int(source.dropped),
                pending=int(device.task_count),
                refused=int(source.refused),
                dropped=int(source.dropped),
                on_time=int(device.on_time),
                missed=int(device.missed),
                overdue=int(overdue[source.device_index]),
            )
            index = int(source.device_index)
            oldest_age = float(oldest_ages[index]) if ledger.pending else None
            self._recorder.statistics.note_ledger(index, journal=0, ledger=ledger, oldest_age=oldest_age)

    def _pending(self) -> NDArray[Any]:
        """The engine's rows of the tasks that have not ended."""
        used = cast(NDArray[Any], self._tables.engine.tasks)[: self._tables.counts[0].rows_used]
        return cast(NDArray[Any], used[used["queue"] != self._tables.free_rows])

    def _use(self, tables: TaskWorld) -> None:
        self._tables = tables
        self._bundle = bundle(tables)

    def _grow(self, capacity: int) -> None:
        tables = self._tables
        tasks = _resized(cast(Records[TaskState], tables.engine.tasks), capacity)
        cost_count = tables.first_own_cost + self._costs_per_task * capacity
        costs = _resized(cast(Records[Cost], tables.engine.costs), cost_count)
        grown = tables._replace(
            engine=tables.engine._replace(tasks=tasks, costs=costs),
            origins=_resized(tables.origins, capacity),
            ended=_resized(tables.ended, capacity + _RECORDED_TOGETHER),
        )
        self._use(grown)

    def _record_arrivals(self) -> None:
        arrivals = self._tables.arrivals
        sources = self._tables.sources
        if self._recorder.folder is None:
            return
        admitted = arrivals["admitted"]
        devices = sources["device_index"].repeat(np.diff(sources["end_arrival"], prepend=0))
        self._recorder.add_arrivals(
            times=(arrivals["slot"] + arrivals["instant"])[admitted],
            devices=devices[admitted],
            bits=BITS_PER_BYTE * arrivals["size_bytes"][admitted],
        )

    def _record_ended(self) -> None:
        ended = self._tables.ended[: self._ended_count]
        completed = ended["error_index"] == ABSENT
        self._recorder.statistics.latencies.add_many(ended["latency_s"][completed], ended["device_index"][completed])
        if self._recorder.folder is not None:
            self._recorder.add_task_lines(self._lines.encode(ended))
        self._tables.counts["ended"] = 0
        self._ended_count = 0


def _resized(records: Records[_Row], length: int) -> Records[_Row]:
    """A longer copy, with zeros at its end."""
    array = cast(NDArray[Any], records)
    longer = np.zeros(length, array.dtype)
    longer[: len(array)] = array
    return cast(Records[_Row], longer)
