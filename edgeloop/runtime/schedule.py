"""The task engine as an agent runs it, for its own machine. Each agent adds its side's steps."""

from edgeloop.model.task_costs import Cost
from edgeloop.runtime.job import Job
from edgeloop.tasks.engine.builder import EngineBuilder, members
from edgeloop.tasks.engine.cpu import time_left
from edgeloop.tasks.engine.queues import unlink
from edgeloop.tasks.engine.state import NONE, TaskState
from edgeloop.tasks.task import Task


class Schedule:
    """Tasks are known by a number. Times are on the agent's clock or, in lockstep, virtual."""

    def __init__(self, builder: EngineBuilder) -> None:
        """The `builder` has one machine."""
        self.states: dict[int, TaskState] = {}
        self._costs: dict[int, Cost] = {}
        self._engine = builder.plain(self.states, self._costs)
        self._cpu = self._engine.cpus[0]

    @property
    def now(self) -> float:
        return self._cpu.now

    @property
    def real_cpu(self) -> bool:
        """Whether a task finishes when its worker does, and not when the model says."""
        return self._cpu.is_real

    def running(self) -> list[int]:
        return members(self._engine, self._cpu.running)

    def is_running(self, number: int) -> bool:
        return self.states[number].queue == self._cpu.running

    def may_finish_by(self, time: float) -> bool:
        """Whether any task that is running may."""
        return any(self.real_cpu or self.now + time_left(self.states[number]) < time for number in self.running())

    def job(self, number: int, task: Task, timeout: float) -> Job:
        """For the workers, of a task that has started."""
        state = self.states[number]
        first_core = sum(self._engine.clusters[index].cores for index in range(state.cluster))
        cores = range(first_core, first_core + self._engine.clusters[state.cluster].cores)
        return Job(owner=number, task=task, timeout=timeout, cores=cores, threads=state.cores)

    def cycles_in(self, number: int, seconds: float) -> float:
        """What the cores of a running task went through in the `seconds` that its workload took."""
        state = self.states[number]
        elapsed = self.now - state.started_at
        return state.core_cycles * seconds / elapsed if elapsed > 0 else 0.0

    def _insert(self, number: int, state: TaskState, cost: Cost) -> None:
        state.cost = number
        self.states[number] = state
        self._costs[number] = cost

    def _delete(self, number: int) -> None:
        unlink(self.states, self._engine.queues, number)
        del self.states[number]
        del self._costs[number]

    def _take(self, queue: int) -> list[int]:
        """Empty a queue."""
        numbers = []
        while (number := self._engine.queues[queue].first) != NONE:
            unlink(self.states, self._engine.queues, number)
            numbers.append(number)
        return numbers
