"""The server's side of the task engine."""

from collections.abc import Mapping, Sequence

from edgeloop.model.cpu import Cluster
from edgeloop.model.task_costs import Cost
from edgeloop.runtime.schedule import Schedule
from edgeloop.tasks.engine import server as rules
from edgeloop.tasks.engine.builder import EngineBuilder, members
from edgeloop.tasks.engine.cpu import next_finish, take_mean_power
from edgeloop.tasks.engine.state import Account, TaskState


class ServerSchedule(Schedule):
    """A task that has finished keeps its state until `remove`."""

    def __init__(self, cpu: Sequence[Cluster], device_count: int, real_cpu: bool, now: float) -> None:
        builder = EngineBuilder(now)
        self._server = builder.add_server(cpu, device_count, real=real_cpu)
        super().__init__(builder)
        self.finished: set[int] = set()

    def account(self, device: int) -> Account:
        return self._engine.accounts[self._server.first_account + device]

    def add(self, number: int, device: int, bits: int, cost: Cost, reached_at: float) -> None:
        self._insert(number, TaskState(device_index=device, bits=bits, reached_at=reached_at), cost)
        rules.expect(self._engine, self._server, number)

    def remove(self, number: int) -> None:
        """At any stage."""
        if number not in self.finished and self.states[number].queue != self._server.finished:
            rules.withdraw(self._engine, self._server, number)
        self.finished.discard(number)
        self._delete(number)

    def open(self, frequencies: list[float], clocks: list[float], slot: float, fluid: float) -> None:
        rules.open_server(self._engine, self._server, frequencies, clocks, slot, fluid)

    def grant(self, bits_by_device: Mapping[int, float], share_spare_cycles: bool) -> None:
        self._server.shares_spare_cycles = share_spare_cycles
        for device, bits in bits_by_device.items():
            rules.grant(self._server, self.account(device), bits)

    def close(self) -> None:
        rules.close_server(self._engine, self._server)

    def advance(self, until: float) -> None:
        rules.advance_server(self._engine, self._server, until)

    def start_tasks(self) -> None:
        rules.start_tasks(self._engine, self._server)

    def next_event(self) -> float:
        """When a task next gets here or, by the model, finishes."""
        arrivals = [self.states[number].reached_at for number in members(self._engine, self._server.inbound)]
        return min([self.now + next_finish(self._engine, self._cpu)[1], *arrivals])

    def finish_running(self, number: int) -> None:
        """A real CPU has finished a task."""
        rules.finish_serving(self._engine, self._server, number)

    def take_finished(self) -> list[int]:
        numbers = self._take(self._server.finished)
        self.finished.update(numbers)
        return numbers

    def take_mean_power(self) -> float:
        return take_mean_power(self._cpu)
