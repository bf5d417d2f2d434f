"""Carries out what the task engine decides: hands tasks to the workers and to the uplink, and collects results."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from device_agent.byte_tally import ByteTally
from device_agent.deadlines import Deadlines
from device_agent.schedule import DeviceSchedule, Places, Standby
from device_agent.timeline import Timeline
from device_agent.transfer import Pace, Transfer
from device_agent.uplink import Uplink
from device_agent.uplinks import Uplinks
from edgeloop.model.cpu import Cluster
from edgeloop.model.radio import Link
from edgeloop.model.task_costs import cores_taken
from edgeloop.model.task_fields import DROPPED_AT_DEADLINE, DROPPED_BY_POLICY
from edgeloop.protocol.data import FromServer, ResultChunk, SlotServed
from edgeloop.protocol.messages import Hello, ServerAddress, Steering
from edgeloop.runtime.job import MOST_RUNNING, JobResult
from edgeloop.runtime.outbox import Outbox, Route
from edgeloop.tasks.costs import Costs, Place
from edgeloop.tasks.engine.state import AT_DEADLINE, BY_POLICY, NOT_DROPPED, TaskState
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
    dropped: bool = False


_DROPPED = {
    AT_DEADLINE: Ending(place="local", data=b"", error=DROPPED_AT_DEADLINE, seconds=None, dropped=True),
    BY_POLICY: Ending(place="local", data=b"", error=DROPPED_BY_POLICY, seconds=None, dropped=True),
}


@dataclass(slots=True)
class _Entry:
    """What has really happened to a task, beside its state in the engine."""

    local_result: Ending | None = None
    remote_result: Ending | None = None
    returning: bool = False  # in the engine, the server has finished it

    @property
    def result(self) -> Ending | None:
        """That of the machine where the engine has run it."""
        return self.remote_result if self.returning else self.local_result


class Dispatcher:
    """A task ends, with a call of `on_end`, once the engine has ended it and its real result is in.

    The engine starts a task, and it is then `_with_workers`; or the engine sends it, and it is then in flight on the
    uplink. Either way a result comes. On a real CPU or a real link, that is what ends the task in the engine.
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
        self.uplinks = Uplinks(hello.name, outbox, requeue=self._bring_home, receipts=receipts)
        self.costs = Costs(None)
        self.deadlines = Deadlines()
        self.task_timeout = _TIMEOUT_OUTSIDE_A_RUN
        self.pace = Pace()
        self._served: list[tuple[float, int, int]] = []  # until all servers have marked the slot: time, server, task
        self.schedule: DeviceSchedule
        self.timeline: Timeline | None  # None on standby

        self._outbox = outbox
        self._owned = owned
        self._on_end = on_end
        self._device_workloads = hello.workloads
        self._server_workloads: Collection[str] = ()
        self._transfer: Transfer | None = None
        self._next_return = math.inf
        self._entries = {task_id: _Entry() for task_id in owned}
        self._with_workers: set[int] = set()
        self._early_results = ByteTally()  # that wait for the engine to end their tasks
        self.stand_by(now)

    @property
    def virtual(self) -> bool:
        return self.timeline is not None and self.timeline.virtual

    @property
    def uplink(self) -> Uplink:
        """To the server that the link takes tasks to."""
        return self.uplinks[self.schedule.device.server]

    @property
    def workers_behind(self) -> bool:
        return len(self._with_workers) >= MOST_RUNNING

    @property
    def result_bytes(self) -> int:
        """Of the results that time alone will free. Virtual time may be waiting for the next one."""
        return 0 if self.virtual else self._early_results.total

    def known_workloads(self) -> set[str]:
        at_servers = (uplink.server.workloads for uplink in self.uplinks if uplink.server is not None)
        return set(self._device_workloads).union(self._server_workloads, *at_servers)

    def stand_by(self, now: float, cores: int = _CORES_OUTSIDE_A_RUN) -> None:
        self.use(Standby(max(cores, _CORES_OUTSIDE_A_RUN), now), timeline=None)

    def use(self, schedule: DeviceSchedule, timeline: Timeline | None) -> None:
        """Every task starts afresh in the new schedule. A worker that has one goes on with it."""
        self.schedule = schedule
        self.timeline = timeline
        self.pace = Pace()
        self._served = []
        self._transfer = None
        self.uplinks.start_afresh()
        self.deadlines.clear()
        for task in sorted(self._owned.values(), key=self._earlier_arrival):
            result = self._entries[task.id].local_result
            self.add(task, self._earlier_arrival(task))
            self._entries[task.id].local_result = result
            if result is not None and schedule.real_cpu:
                schedule.finish_running(task.id, result.seconds or 0.0)

    def use_servers(self, servers: Sequence[ServerAddress | None], now: float) -> None:
        for uplink, server in zip(self.uplinks, servers, strict=False):
            uplink.use(server, now)
        self._follow_workloads()

    def take_path(self, server: int, server_cpu: Sequence[Cluster], link: Link) -> None:
        """Before a slot opens. A task that is being sent keeps its server."""
        self.schedule.set_path(server, server_cpu, link)
        self._follow_workloads()

    def unusable_servers(self) -> tuple[int, ...]:
        return self.uplinks.unusable(self._workload_for_a_server)

    def _workload_for_a_server(self) -> str | None:
        """That of the oldest task here which only a server can run."""
        for task in self._owned.values():
            if task.workload not in self._device_workloads and self.schedule.states[task.id].at_device:
                return task.workload
        return None

    def uplinks_in_use(self) -> list[Uplink]:
        """That of this slot's server, and that of the task which is being sent."""
        sending = self.schedule.sending
        return [self.uplink] if sending is None else [self.uplink, self.uplinks[self.schedule.states[sending].server]]

    def add(self, task: Task, arrived_at: float) -> None:
        """One that can run nowhere for now waits for a server that has its workload."""
        self._entries[task.id] = _Entry()
        self._early_results.discard(task.id)
        urgency = self.deadlines.watch(task, arrived_at)
        cost = self.costs.of(task)
        self.schedule.add(task.id, task.bits, cost, self._places_of(task.id), urgency, arrived_at)

    def remove(self, task_id: int) -> TaskState:
        self.uplinks.forget(task_id)
        self._with_workers.discard(task_id)
        self.deadlines.forget(task_id)
        self._early_results.discard(task_id)
        del self._entries[task_id]
        return self.schedule.remove(task_id)

    def steer(self, steering: Steering | None) -> None:
        """Before a slot opens. Without any, the tasks keep their places, and the rule lapses."""
        if steering is None:
            self.schedule.set_rule()
            return
        for task_id, place in steering.places:
            self.schedule.put(task_id, place)
        self.schedule.set_rule(steering.rule, steering.server_wait, steering.server_clock)

    def set_link(self, rate: float, power: float, has_signal: bool) -> None:
        sending = self.schedule.sending
        if not has_signal and sending is not None:
            self.uplinks.forget(sending)
            self.schedule.wait_again([sending], self._places_of)
        self.schedule.set_link(rate, power, has_signal)

    def advance(self, until: float, now: float) -> None:
        """Run the engine up to that time, and send the chunks that have fallen due by then."""
        self.schedule.advance(until)
        for task_id in self.schedule.take_sent():
            self._transfer_of(task_id).finish(self.pace, now)
        self._follow_transfer(now)
        for task_id in self.deadlines.take_passed(until):
            if self.schedule.drops_late and not self.virtual:  # it may be at the server, or with a slow worker
                self.schedule.drop_overdue(task_id)

    def dispatch(self, now: float) -> float:
        """Act on all that the engine has started and ended. Returns when, in real time, there will be more."""
        schedule = self.schedule
        if not self.virtual:
            schedule.start_tasks()
        for task_id in schedule.running():
            self._execute(task_id)
        self._next_return = schedule.finish_returns()
        for task_id in schedule.take_ended():
            if not self._entries[task_id].returning and schedule.states[task_id].dropped == NOT_DROPPED:
                self._execute(task_id)
            self._end_if_ready(task_id, now)
        schedule.bill_stray_workers()
        next_chunk = self._follow_transfer(now)
        if self.virtual:
            return math.inf
        next_drop = self.deadlines.next_due if schedule.drops_late else math.inf
        return min(schedule.next_event(), self._next_return, next_chunk, next_drop)

    def results_due(self, by: float) -> bool:
        """When no more is started: whether a task may yet end by that time."""
        if self.uplinks.awaits_results:
            return True
        if self.schedule.ended & self._with_workers:
            return True
        return not self.virtual and (self._next_return < by or self.schedule.may_finish_by(by))

    def on_job_result(self, result: JobResult, now: float) -> None:
        task = result.job.task
        self.schedule.on_worker_done(task)
        if task.id not in self._with_workers:
            return
        self._with_workers.remove(task.id)
        entry = self._entries[task.id]
        entry.local_result = Ending(place="local", data=result.data, error=result.error, seconds=result.seconds)
        self._early_results.set(task.id, len(result.data))
        schedule = self.schedule
        if schedule.real_cpu and not entry.returning and schedule.states[task.id].dropped == NOT_DROPPED:
            if self.timeline is not None and result.error is None:
                cores = schedule.states[task.id].cores
                cycles = schedule.cycles_in(task.id, result.seconds)
                self.costs.learn(task, "local", cores, cycles, result.seconds)
            self.uplinks.forget(task.id)  # a task that began on standby may have been offloaded too
            schedule.finish_running(task.id, result.seconds)
        self._end_if_ready(task.id, now)

    def on_data(self, server: int, message: FromServer, now: float) -> None:
        """Take in a message from a server."""
        if server >= len(self.uplinks):
            return  # it is of an earlier run
        uplink = self.uplinks[server]
        if isinstance(message, SlotServed):
            self._on_slot_served(server, message)
            return
        result = uplink.on_message(message, now)
        if result is not None and result.task in uplink.in_flight:
            self._on_result(self._owned[result.task], result, now)

    def _on_slot_served(self, server: int, message: SlotServed) -> None:
        uplink = self.uplinks[server]
        for served in message.tasks:
            if served.task in uplink.in_flight and not self._entries[served.task].returning:
                state = self.schedule.states[served.task]
                state.started_at = served.started_at
                state.finished_at = served.finished_at
                if served.dropped:
                    state.dropped = AT_DEADLINE
                    uplink.forget(served.task)
                self._entries[served.task].returning = True
                self._served.append((served.finished_at, server, served.task))
        if not message.more:
            uplink.served_slot = message.slot
        if self.uplinks.served_slot >= message.slot:
            self._start_returns()

    def _start_returns(self) -> None:
        """As in the simulator, the downlink takes a slot's results in the order in which they were finished."""
        if len(self.uplinks) > 1:
            self._served.sort(key=lambda served: served[:2])
        for finished_at, _, task_id in self._served:
            if task_id in self._entries and self._entries[task_id].returning:
                self.schedule.start_return(task_id, finished_at)
        self._served = []

    def _on_result(self, task: Task, result: ResultChunk, now: float) -> None:
        entry = self._entries[task.id]
        entry.remote_result = Ending(place="server", data=result.data, error=result.error, seconds=result.seconds)
        self._early_results.set(task.id, len(result.data))
        if result.error is None:
            cores = cores_taken(self.costs.of(task).server.threads, self.schedule.device.server_top_cores)
            self.costs.learn(task, "server", cores, result.cycles, result.seconds)
        is_dropped = self.schedule.states[task.id].dropped != NOT_DROPPED
        if not entry.returning and not is_dropped:  # no slot marker has told of it
            entry.returning = True
            ready_at = self._start_return(result)
            _fill_in_server_times(self.schedule.states[task.id], result, ready_at)
        self.uplinks.forget(task.id)
        self._end_if_ready(task.id, now)

    def _start_return(self, result: ResultChunk) -> float:
        """Returns the latest time at which the server can have finished the task."""
        schedule = self.schedule
        if self.timeline is not None and self.timeline.virtual:
            slot_end = self.timeline.time_of(result.slot + 1)
            schedule.start_return(result.task, slot_end)
            return slot_end
        state = schedule.states[result.task]
        state.result_bits = BITS_PER_BYTE * len(result.data)
        if self.pace.real_link:
            schedule.finish_return(result.task)
            state.reached_at = self.uplinks[state.server].received_at.get(result.task, state.reached_at)
        else:
            schedule.start_return(result.task, schedule.now)
        return schedule.now

    def _execute(self, task_id: int) -> None:
        if task_id not in self._with_workers and self._entries[task_id].local_result is None:
            self._with_workers.add(task_id)
            self._outbox.append((Route.WORKERS, self.schedule.job(task_id, self._owned[task_id], self.task_timeout)))

    def _end_if_ready(self, task_id: int, now: float) -> None:
        entry = self._entries[task_id]
        state = self.schedule.states[task_id]
        if task_id in self.schedule.ended and state.dropped != NOT_DROPPED:
            self._on_end(task_id, _DROPPED[state.dropped], now)
            return
        if task_id not in self.schedule.ended or entry.result is None:
            return
        if not self.virtual:  # the real result may have come later than the modelled one
            state.ended_at = now
            if not entry.returning:
                state.finished_at = now
        self._on_end(task_id, entry.result, now)

    def _follow_transfer(self, now: float) -> float:
        """Returns when the next chunk is due."""
        if self.schedule.sending is None:
            self._transfer = None
            return math.inf
        return now + self._transfer_of(self.schedule.sending).follow(self.pace, now)

    def _transfer_of(self, task_id: int) -> Transfer:
        state = self.schedule.states[task_id]
        if self._transfer is None or not self._transfer.is_of(state):
            task = self._owned[task_id]
            self._transfer = Transfer(self.uplinks[state.server], task, state, self.costs.of(task).server)
        return self._transfer

    def _follow_workloads(self) -> None:
        server = self.uplink.server
        if server is not None and server.workloads != self._server_workloads:
            self._server_workloads = server.workloads
            self.schedule.wait_again(self.schedule.waiting(), self._places_of)

    def _bring_home(self, server: int, lost: list[Task]) -> None:
        """That server will not answer for these. It may have lost part of the task on the link too."""
        schedule = self.schedule
        task_ids = [task.id for task in lost]
        sending = schedule.sending
        if sending is not None and schedule.states[sending].server == server:
            self._transfer = None
            if sending not in task_ids:
                self.uplinks.forget(sending)
                task_ids.append(sending)
        for task_id in schedule.ended.intersection(task_ids):
            if schedule.states[task_id].dropped == NOT_DROPPED:
                self.add(self._owned[task_id], schedule.remove(task_id).arrived_at)
        task_ids = [task_id for task_id in task_ids if schedule.states[task_id].dropped == NOT_DROPPED]
        for task_id in task_ids:
            self._entries[task_id].returning = False
        schedule.wait_again(task_ids, self._places_of)
        if server == schedule.device.server and not self.uplink.reachable:
            schedule.set_link(rate=0.0, power=0.0, has_signal=False)

    def _places_of(self, task_id: int) -> Places:
        workload = self._owned[task_id].workload
        return Places(device=workload in self._device_workloads, server=workload in self._server_workloads)

    def _earlier_arrival(self, task: Task) -> float:
        """When a task that came under another schedule arrived, in the time of this one."""
        if task.arrival_time is not None and not self.virtual:
            return task.arrival_time
        if self.timeline is None:
            return self.schedule.now
        return min(self.timeline.time_of(task.arrival_slot), self.schedule.now)


def _fill_in_server_times(state: TaskState, result: ResultChunk, latest_finish: float) -> None:
    """The server's clock is not ours, so it gives only spans. One of the first release gives only the workload's."""
    ran = result.seconds if result.ran is None else result.ran
    waited = math.inf if result.waited is None else result.waited
    state.started_at = min(state.reached_at + waited, latest_finish - ran)
    state.finished_at = state.started_at + ran
