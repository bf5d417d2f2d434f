"""The server's side of the task engine."""

import heapq
from collections.abc import Mapping, Sequence

from edgeloop.model.cpu import Cluster
from edgeloop.model.seen_tasks import SeenTask
from edgeloop.model.task_costs import Cost
from edgeloop.model.urgency import Queueing
from edgeloop.runtime.schedule import Schedule
from edgeloop.tasks.engine import server as rules
from edgeloop.tasks.engine.builder import EngineBuilder
from edgeloop.tasks.engine.cpu import next_finish, take_mean_power
from edgeloop.tasks.engine.queues import move_to_back, unlink
from edgeloop.tasks.engine.showing import describe_at_server, list_at_server
from edgeloop.tasks.engine.state import Account, TaskState


class ServerSchedule(Schedule):
    """A task that has finished keeps its state until `remove`."""

    def __init__(
        self,
        cpu: Sequence[Cluster],
        device_count: int,
        shares_equally: bool,
        real_cpu: bool,
        now: float,
        queueing: Queueing,
    ) -> None:
        builder = EngineBuilder(now, queueing)
        self._server = builder.add_server(cpu, shares_equally, real=real_cpu)
        builder.add_accounts(device_count)
        super().__init__(builder)
        self.finished: set[int] = set()
        # A heap of times and numbers. The engine would go through all of these at each step, so it gets each when due.
        self._on_their_way: list[tuple[float, int]] = []

    def account(self, device: int) -> Account:
        return self._engine.accounts[device]

    def add(self, number: int, state: TaskState, cost: Cost) -> None:
        """It gets here at its `reached_at`."""
        state.account = state.device_index
        self._insert(number, state, cost, server_cost=cost)
        rules.expect(self._engine, self._server, number)
        unlink(self.states, self._engine.queues, number)
        heapq.heappush(self._on_their_way, (state.reached_at, number))

    def remove(self, number: int) -> None:
        """At any stage."""
        if number not in self.finished and self.states[number].queue != self._server.finished:
            rules.withdraw(self._engine, self._server, number)
        self.finished.discard(number)
        self._delete(number)

    def show(self) -> list[SeenTask]:
        """Each one's `id` is its number here."""
        numbers = [number for _, number in self._on_their_way if number in self.states]
        list_at_server(self._engine, self._server, numbers)
        shown = [SeenTask(id=number) for number in numbers]
        for seen in shown:
            describe_at_server(self._engine, self._server, self.states[seen.id], seen)
        return shown

    def open(self, frequencies: list[float], clocks: list[float], slot: float, fluid: float) -> None:
        rules.open_server(self._engine, self._server, frequencies, clocks, slot, fluid)

    def grant(self, bits_by_device: Mapping[int, float], share_spare_cycles: bool) -> None:
        self._server.shares_spare_cycles = share_spare_cycles
        for device, bits in bits_by_device.items():
            rules.grant(self._server, self.account(device), bits)

    def close(self) -> None:
        rules.close_server(self._engine, self._server)

    def advance(self, until: float) -> None:
        while self._on_their_way and self._on_their_way[0][0] <= until:
            _, number = heapq.heappop(self._on_their_way)
            if number in self.states:
                move_to_back(self.states, self._engine.queues, number, self._server.inbound)
        rules.advance_server(self._engine, self._server, until)

    def set_hung_tasks_aside(self) -> None:
        """Where cycles are shared equally, a hung task holds up only its own device."""
        if not self._server.shares_equally:
            super().set_hung_tasks_aside()

    def start_tasks(self) -> None:
        rules.start_tasks(self._engine, self._server)

    def next_event(self) -> float:
        """When a task next gets here, is dropped or, by the model, finishes."""
        finish = min(self.now + next_finish(self._engine, self._cpu)[1], self._cpu.next_drop)
        return min(finish, self._on_their_way[0][0]) if self._on_their_way else finish

    def finish_running(self, number: int) -> None:
        """A real CPU has finished a task."""
        rules.finish_serving(self._engine, self._server, number)

    def take_finished(self) -> list[int]:
        numbers = self._take(self._server.finished)
        self.finished.update(numbers)
        return numbers

    def take_mean_power(self) -> float:
        return take_mean_power(self._cpu)
