"""Carries out what the task engine decides: hands tasks to the workers and to the uplink, and collects results."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from device_agent.schedule import DeviceSchedule, Places, Standby
from device_agent.timeline import Timeline
from device_agent.transfer import Pace, Transfer
from device_agent.uplink import Uplink
from edgeloop.model.task_costs import cores_taken
from edgeloop.protocol.data import FromServer, ResultChunk, SlotServed
from edgeloop.protocol.messages import Hello, ServerAddress
from edgeloop.runtime.job import MOST_RUNNING, JobResult
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.costs import Costs, Place
from edgeloop.tasks.engine.state import TaskState
from edgeloop.tasks.task import Task
from edgeloop.units import BITS_PER_BYTE

_TIMEOUT_OUTSIDE_A_RUN = 30.0  # seconds for a task: the default of `run.task_timeout`
_CORES_OUTSIDE_A_RUN = 2  # so that one task that hangs does not hold up all the others


class Ending(NamedTuple):
    """A task's result, from either machine."""

    place: Place
    data: bytes
    error: str | None
    seconds: float | None  # in the workload


class Dispatcher:
    """A task ends, with a call of `on_end`, once the engine has ended it and its real result is in.

    On a real CPU and a real link, the result's coming is what ends it in the engine.
    """

    def __init__(
        self,
        hello: Hello,
        outbox: Outbox,
        owned: Mapping[int, Task],
        on_end: Callable[[int, Ending, float], None],
        receipts: bool,
        now: float,
    ) -> None:
        """`receipts` has goodput measured."""
        self.uplink = Uplink(hello.name, outbox, requeue=self._bring_home, receipts=receipts)
        self.costs = Costs(None)
        self.task_timeout = _TIMEOUT_OUTSIDE_A_RUN
        self.pace = Pace()
        self.served_slot = -1  # the last that the server has finished, by its slot markers
        self.schedule: DeviceSchedule
        self.timeline: Timeline | None  # None on standby

        self._outbox = outbox
        self._owned = owned
        self._on_end = on_end
        self._device_workloads = hello.workloads
        self._server_workloads: Collection[str] = ()
        self._transfer: Transfer | None = None
        self._next_return = math.inf

        # Each by the task's id.
        self._with_workers: set[int] = set()
        self._served: set[int] = set()  # in the engine, the server has finished them
        self._local_results: dict[int, Ending] = {}
        self._remote_results: dict[int, Ending] = {}
        self.stand_by(now)

    @property
    def virtual(self) -> bool:
        return self.timeline is not None and self.timeline.virtual

    @property
    def workers_behind(self) -> bool:
        return len(self._with_workers) >= MOST_RUNNING

    def known_workloads(self) -> set[str]:
        return {*self._device_workloads, *self._server_workloads}

    def stand_by(self, now: float, cores: int = _CORES_OUTSIDE_A_RUN) -> None:
        self.use(Standby(max(cores, _CORES_OUTSIDE_A_RUN), now), timeline=None)

    def use(self, schedule: DeviceSchedule, timeline: Timeline | None) -> None:
        """Every task starts afresh in the new schedule. A worker that has one goes on with it."""
        self.schedule = schedule
        self.timeline = timeline
        self.pace = Pace()
        self.served_slot = -1
        self._transfer = None
        self._served.clear()
        self._remote_results.clear()
        self.uplink.forget_all()
        for task in sorted(self._owned.values(), key=self._earlier_arrival):
            self.add(task, self._earlier_arrival(task))
        if schedule.real_cpu:
            for task_id, ending in self._local_results.items():
                schedule.finish_running(task_id, ending.seconds or 0.0)

    def use_server(self, server: ServerAddress | None, now: float) -> None:
        self.uplink.use(server, now)
        if server is not None and server.workloads != self._server_workloads:
            self._server_workloads = server.workloads
            self.schedule.wait_again(self.schedule.waiting(), self._places_of)

    def add(self, task: Task, arrived_at: float) -> None:
        """One that can run nowhere for now waits for a server that has its workload."""
        self.schedule.add(task.id, task.bits, self.costs.of(task.workload), self._places_of(task.id), arrived_at)

    def remove(self, task_id: int) -> TaskState:
        self.uplink.forget(task_id)
        self._with_workers.discard(task_id)
        self._served.discard(task_id)
        self._local_results.pop(task_id, None)
        self._remote_results.pop(task_id, None)
        return self.schedule.remove(task_id)

    def set_link(self, rate: float, power: float, has_signal: bool) -> None:
        sending = self.schedule.sending
        if not has_signal and sending is not None:
            self.uplink.forget(sending)
            self.schedule.wait_again([sending], self._places_of)
        self.schedule.set_link(rate, power, has_signal)

    def advance(self, until: float, now: float) -> None:
        """Run the engine up to that time. Call `dispatch` before the next input."""
        self.schedule.advance(until)
        for task_id in self.schedule.take_sent():
            self._transfer_of(task_id).finish(self.pace, now)
            self._transfer = None

    def dispatch(self, now: float) -> float:
        """Act on all that the engine has started and ended. Returns when, in real time, there will be more."""
        schedule = self.schedule
        if not self.virtual:
            schedule.start_tasks()
        for task_id in schedule.running():
            self._execute(task_id)
        self._next_return = schedule.finish_returns()
        for task_id in schedule.take_ended():
            if task_id not in self._served:
                self._execute(task_id)
            self._end_if_ready(task_id, now)

        next_chunk = math.inf
        if schedule.sending is None:
            self._transfer = None
        else:
            next_chunk = now + self._transfer_of(schedule.sending).follow(self.pace, now)
        return math.inf if self.virtual else min(schedule.next_event(), self._next_return, next_chunk)

    def results_due(self, by: float) -> bool:
        """When no more is started: whether a task may yet end by that time."""
        if self.uplink.in_flight and not self.uplink.settled:
            return True
        if self.schedule.ended & self._with_workers:
            return True
        return not self.virtual and (self._next_return < by or self.schedule.may_finish_by(by))

    def on_job_result(self, result: JobResult, now: float) -> None:
        task = result.job.task
        if task.id not in self._with_workers:
            return
        self._with_workers.remove(task.id)
        self._local_results[task.id] = Ending(
            place="local", data=result.data, error=result.error, seconds=result.seconds
        )
        schedule = self.schedule
        if schedule.real_cpu and task.id not in self._served:
            if schedule.is_running(task.id) and self.timeline is not None and result.error is None:
                cores = schedule.states[task.id].cores
                cycles = schedule.cycles_in(task.id, result.seconds)
                self.costs.learn(task.workload, "local", task.bits, cores, cycles, result.seconds)
            schedule.finish_running(task.id, result.seconds)
        self._end_if_ready(task.id, now)

    def on_data(self, message: FromServer, now: float) -> None:
        """Take in a message from the server."""
        if isinstance(message, SlotServed):
            self._on_slot_served(message)
            return
        result = self.uplink.on_message(message, now)
        if result is not None and result.task in self.uplink.in_flight:
            self._on_result(self._owned[result.task], result, now)

    def _on_slot_served(self, message: SlotServed) -> None:
        for served in message.tasks:
            if served.task in self.uplink.in_flight and served.task not in self._served:
                state = self.schedule.states[served.task]
                state.started_at = served.started_at
                state.finished_at = served.finished_at
                self._served.add(served.task)
                self.schedule.start_return(served.task, served.finished_at)
        if not message.more:
            self.served_slot = message.slot

    def _on_result(self, task: Task, result: ResultChunk, now: float) -> None:
        received_at = self.uplink.forget(task.id)
        self._remote_results[task.id] = Ending(
            place="server", data=result.data, error=result.error, seconds=result.seconds
        )
        if result.error is None:
            cores = cores_taken(self.costs.of(task.workload).server.threads, self.schedule.device.server_top_cores)
            self.costs.learn(task.workload, "server", task.bits, cores, result.cycles, result.seconds)
        if task.id not in self._served:
            self._served.add(task.id)
            self._start_return(result, received_at)
        self._end_if_ready(task.id, now)

    def _start_return(self, result: ResultChunk, received_at: float | None) -> None:
        """For a result that no slot marker has announced. The server's clock is not ours, so it gives only spans."""
        schedule = self.schedule
        state = schedule.states[result.task]
        ran = result.seconds if result.ran is None else result.ran
        if self.timeline is not None and self.timeline.virtual:
            ready_at = self.timeline.time_of(result.slot + 1)
        else:
            ready_at = schedule.now
            state.result_bits = BITS_PER_BYTE * len(result.data)

        if self.pace.real_link:
            schedule.finish_return(result.task)
            state.reached_at = received_at or state.reached_at
        else:
            schedule.start_return(result.task, ready_at)
        state.started_at = ready_at - ran
        if result.waited is not None:
            state.started_at = min(state.started_at, state.reached_at + result.waited)
        state.finished_at = state.started_at + ran

    def _execute(self, task_id: int) -> None:
        if task_id not in self._with_workers and task_id not in self._local_results:
            self._with_workers.add(task_id)
            self._outbox.append((Route.WORKERS, self.schedule.job(task_id, self._owned[task_id], self.task_timeout)))

    def _end_if_ready(self, task_id: int, now: float) -> None:
        results = self._remote_results if task_id in self._served else self._local_results
        if task_id not in self.schedule.ended or task_id not in results:
            return
        if not self.virtual:  # the real result may have come later than the modelled one
            state = self.schedule.states[task_id]
            state.ended_at = now
            if task_id not in self._served:
                state.finished_at = now
        self._on_end(task_id, results[task_id], now)

    def _transfer_of(self, task_id: int) -> Transfer:
        state = self.schedule.states[task_id]
        if self._transfer is None or not self._transfer.is_of(state):
            task = self._owned[task_id]
            self._transfer = Transfer(self.uplink, task, state, self.costs.of(task.workload).server)
        return self._transfer

    def _bring_home(self, lost: list[Task]) -> None:
        """The server will not answer for these. It may have lost part of the task on the link too."""
        schedule = self.schedule
        task_ids = [task.id for task in lost]
        if schedule.sending is not None and schedule.sending not in task_ids:
            self.uplink.forget(schedule.sending)
            task_ids.append(schedule.sending)
        for task_id in schedule.ended.intersection(task_ids):
            self.add(self._owned[task_id], schedule.remove(task_id).arrived_at)
        self._served.difference_update(task_ids)
        self._transfer = None
        schedule.wait_again(task_ids, self._places_of)
        if not self.uplink.reachable:
            schedule.set_link(rate=0.0, power=0.0, has_signal=False)

    def _places_of(self, task_id: int) -> Places:
        workload = self._owned[task_id].workload
        return Places(device=workload in self._device_workloads, server=workload in self._server_workloads)

    def _earlier_arrival(self, task: Task) -> float:
        """A clock does not outlast a restart, so a task from the journal has only its slot to go by."""
        now = self.schedule.now
        if self.timeline is None or (task.arrival_time and not self.timeline.virtual):
            return task.arrival_time or now
        return min(self.timeline.time_of(task.arrival_slot), now)
