"""A device's side of the task engine. A task's number is its id."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

from edgeloop.model.cpu import Cluster
from edgeloop.model.fields import DeviceFields
from edgeloop.model.radio import Link
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.task_costs import TopSpeed, WorkloadCost, result_size
from edgeloop.model.types import NONE
from edgeloop.model.urgency import PLAIN_QUEUEING, Queueing, Urgency
from edgeloop.runtime.schedule import Schedule
from edgeloop.tasks.engine import device as rules
from edgeloop.tasks.engine.builder import EngineBuilder, members
from edgeloop.tasks.engine.order import due_at
from edgeloop.tasks.engine.placing import place_tasks
from edgeloop.tasks.engine.queues import move_to_back, unlink
from edgeloop.tasks.engine.showing import describe_at_device, list_at_device
from edgeloop.tasks.engine.state import AT_DEADLINE, NOT_DROPPED, TaskState
from edgeloop.tasks.engine.steering import ANYWHERE, start_rule

_NO_LINK = Link(max_power=0.0, min_power=0.0, top_rate=1.0, active_power=0.0, wired=True)  # it never gets a rate
_ANY_CLOCK = 1e9  # Hz: on standby the workers say when a task ends, so the clock only has to be above 0


class Places(NamedTuple):
    """Where a task can run."""

    device: bool
    server: bool


class DeviceSchedule(Schedule):
    """A task that has ended here keeps its state until `remove`."""

    def __init__(
        self,
        cpu: Sequence[Cluster],
        link: Link,
        server_cpu: Sequence[Cluster],
        real_cpu: bool,
        now: float,
        queueing: Queueing = PLAIN_QUEUEING,
    ) -> None:
        builder = EngineBuilder(now, queueing)
        self.device = builder.add_device(cpu, link, server_cpu, real=real_cpu)
        super().__init__(builder)
        self.ended: set[int] = set()

    @property
    def sending(self) -> int | None:
        number = self._engine.queues[self.device.sending].first
        return None if number == NONE else number

    def add(
        self, number: int, bits: int, cost: WorkloadCost, places: Places, urgency: Urgency, arrived_at: float
    ) -> None:
        state = TaskState(
            bits=bits,
            result_bits=result_size(cost.result_bits, cost.result_ratio, bits),
            runs_on_device=places.device,
            runs_on_server=places.server,
            deadline=urgency.deadline or math.inf,
            priority=urgency.priority or 0,
            arrived_at=arrived_at,
        )
        self._insert(number, state, cost.device, cost.server)
        rules.admit(self._engine, number)

    def remove(self, number: int) -> TaskState:
        """At any stage."""
        state = self.states[number]
        if number not in self.ended and state.queue != self.device.ended:
            rules.end_task(self._engine, number, self.now)
        self.ended.discard(number)
        self._delete(number)
        return state

    def waiting(self) -> list[int]:
        device = self.device
        lanes = (device.anywhere, device.device_only, device.server_only, device.nowhere)
        return [number for lane in lanes for number in members(self._engine, lane)]

    def wait_again(self, numbers: list[int], places_of: Callable[[int], Places]) -> None:
        """Put tasks that are not running back among the waiting ones, by their age."""
        for number in numbers:
            unlink(self.states, self._engine.queues, number)
        by_age = sorted(numbers, key=lambda number: self.states[number].arrived_at)
        for number in reversed(by_age):  # the youngest first, so that each finds its place at the head
            state = self.states[number]
            state.runs_on_device, state.runs_on_server = places_of(number)
            rules.requeue(self._engine, number)

    def show(self) -> list[SeenTask]:
        numbers: list[int] = []
        list_at_device(self._engine, self.device, numbers)
        shown = [SeenTask(id=number) for number in numbers]
        for seen in shown:
            describe_at_device(self._engine, self.states[seen.id], seen)
        return shown

    def put(self, number: int, place: int) -> None:
        """In real time, the task may have left since the policy saw it."""
        if number in self.states and self.states[number].at_device:
            rules.put(self._engine, number, place)

    def drop_overdue(self, number: int) -> None:
        """At any stage. `take_ended` then has it, even if it has had it before."""
        state = self.states[number]
        if state.dropped != NOT_DROPPED and state.queue == self.device.ended:
            return
        if number in self.ended or state.queue == self.device.ended:
            state.dropped = AT_DEADLINE
            state.ended_at = due_at(state)
            move_to_back(self.states, self._engine.queues, number, self.device.ended)
        else:
            rules.drop(self._engine, number, AT_DEADLINE)

    def release_places(self) -> None:
        """Every task may go anywhere again."""
        for number, state in self.states.items():
            if state.place != ANYWHERE:
                self.put(number, ANYWHERE)

    def set_rule(self, places: Sequence[int] = (), server_wait: float = 0.0, server_clock: float = 0.0) -> None:
        self._engine.rules[: len(places)] = places
        start_rule(self.device, len(places), server_wait, server_clock)

    def open(self, frequencies: list[float], clocks: list[float], slot: float) -> None:
        rules.open_device(self._engine, self.device, frequencies, clocks, slot)

    def set_path(self, server: int, server_cpu: Sequence[Cluster], link: Link) -> None:
        top = TopSpeed.of(server_cpu)
        rules.set_server(self.device, server, top.cores, top.clock)
        cast(list[Link], self._engine.links)[0] = link

    def set_link(self, rate: float, power: float, has_signal: bool) -> None:
        rules.set_link(self._engine, self.device, rate, power, has_signal)

    def close(self) -> None:
        rules.close_device(self._engine, self.device)

    def advance(self, until: float) -> None:
        rules.advance_device(self._engine, self.device, until)

    def start_tasks(self) -> None:
        place_tasks(self._engine, self.device)

    def next_event(self) -> float:
        """When a task next finishes running or sending, by the model."""
        return self.now + rules.next_event(self._engine, self.device)[1]

    def finish_running(self, number: int, seconds: float) -> None:
        """A real CPU has finished a task, in that time. It may have been started under an earlier schedule."""
        state = self.states[number]
        if state.cluster == NONE:
            state.placed_at = state.reached_at = state.started_at = self.now - seconds
        rules.finish_running(self._engine, number)

    def start_return(self, number: int, ready_at: float) -> None:
        """The server has finished a task, and its result takes the modelled link."""
        self._take_off_the_link(number)
        rules.start_return(self._engine, number, ready_at)

    def finish_return(self, number: int) -> None:
        """A task's result has crossed a real link."""
        self._take_off_the_link(number)
        rules.receive(self._engine, self.states[number])
        rules.end_task(self._engine, number, self.now)

    def finish_returns(self) -> float:
        """Returns when the next result will be back."""
        return rules.finish_returns(self._engine, self.device)

    def take_sent(self) -> list[int]:
        return self._take(self.device.sent)

    def take_ended(self) -> list[int]:
        numbers = self._take(self.device.ended)
        self.ended.update(numbers)
        return numbers

    def report(self, fields: DeviceFields, usual_cycles_per_bit: float, usual_at_server: float) -> None:
        rules.report_device(self._engine, 0, fields)
        rules.observe_device(self.device, fields, usual_cycles_per_bit, usual_at_server)

    def _take_off_the_link(self, number: int) -> None:
        """A real link may be quicker than its model."""
        if number == self.sending:
            rules.finish_sending(self._engine, number)


class Standby(DeviceSchedule):
    """For tasks that no run is planning for. They wait until `release`, and then just run."""

    def __init__(self, cores: int, now: float) -> None:
        cpu = [Cluster(cores=cores, max_frequency=_ANY_CLOCK)]
        super().__init__(cpu, _NO_LINK, server_cpu=cpu, real_cpu=True, now=now)

    def release(self) -> None:
        self.open([_ANY_CLOCK], [_ANY_CLOCK], slot=math.inf)
