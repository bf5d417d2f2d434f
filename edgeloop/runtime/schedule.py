"""The task engine as an agent runs it, for its own machine. Each agent adds its side's steps."""

from typing import NamedTuple

from edgeloop.model.task_costs import Cost
from edgeloop.model.types import NONE
from edgeloop.runtime.job import Job
from edgeloop.tasks.engine.builder import EngineBuilder, members
from edgeloop.tasks.engine.cpu import free_cores, set_stray_cores, time_left
from edgeloop.tasks.engine.queues import unlink
from edgeloop.tasks.engine.state import TaskState
from edgeloop.tasks.task import Task

# A task on a real CPU counts as hung once it has run for this many times its modelled time, and for this long.
_HUNG_FACTOR = 10  # far more than a cost is usually off by
_HUNG_AFTER = 1.0  # seconds: more than a busy machine holds a worker up


class _HeldCores(NamedTuple):
    """Those that a worker was given for a task."""

    number: int  # of the task
    cluster: int
    cores: int


class Schedule:
    """Tasks are known by a number. Times are on the agent's clock or, in lockstep, virtual."""

    def __init__(self, builder: EngineBuilder) -> None:
        """The `builder` has one machine."""
        self.states: dict[int, TaskState] = {}
        self._costs: dict[int, Cost] = {}
        self._engine = builder.plain(self.states, self._costs)
        self._cpu = self._engine.cpus[0]
        self._at_work: dict[Task, _HeldCores] = {}  # on a real CPU, until its worker has ended it
        self._has_strays = False

    @property
    def now(self) -> float:
        return self._cpu.now

    @property
    def real_cpu(self) -> bool:
        """Whether a task finishes when its worker does, and not when the model says."""
        return self._cpu.is_real

    @property
    def drops_late(self) -> bool:
        return self._cpu.drops_late

    def running(self) -> list[int]:
        return members(self._engine, self._cpu.running)

    def is_running(self, number: int) -> bool:
        return self.states[number].queue == self._cpu.running

    def may_finish_by(self, time: float) -> bool:
        """Whether any task that is running may."""
        return any(self.real_cpu or self.now + time_left(self.states[number]) < time for number in self.running())

    def set_hung_tasks_aside(self) -> None:
        """They give up their cores and spend no more allowance, so that the others go on. Their workers keep them."""
        if not self.real_cpu:
            return
        for number in self.running():
            state = self.states[number]
            elapsed = self.now - state.started_at
            if elapsed > _HUNG_AFTER and elapsed * state.speed > _HUNG_FACTOR:
                free_cores(self._engine, state)
                unlink(self.states, self._engine.queues, number)

    def bill_stray_workers(self) -> None:
        """A worker draws power until it ends, though its task was set aside, dropped or cancelled.

        Call it whenever the engine may have let go of a task, and after `on_worker_done`.
        """
        if not self._at_work and not self._has_strays:
            return
        self._at_work = {task: held for task, held in self._at_work.items() if not task.skipped}
        stray_cores = [0] * len(self._engine.clusters)
        for task, held in self._at_work.items():
            if task.withdrawn or held.number not in self.states or not self.is_running(held.number):
                stray_cores[held.cluster] += held.cores
        for cluster, cores in enumerate(stray_cores):
            set_stray_cores(self._engine, cluster, cores)
        self._has_strays = any(stray_cores)

    def on_worker_done(self, task: Task) -> None:
        self._at_work.pop(task, None)

    def job(self, number: int, task: Task, timeout: float) -> Job:
        """For the workers, of a task that has started."""
        state = self.states[number]
        first_core = sum(self._engine.clusters[index].cores for index in range(state.cluster))
        cores = range(first_core, first_core + self._engine.clusters[state.cluster].cores)
        if self.real_cpu:
            self._at_work[task] = _HeldCores(number=number, cluster=state.cluster, cores=state.cores)
        return Job(owner=number, task=task, timeout=timeout, cores=cores, threads=state.cores)

    def cycles_in(self, number: int, seconds: float) -> float:
        """What a task's cores went through in the `seconds` that its workload took; 0 if it never started here."""
        state = self.states[number]
        elapsed = self.now - state.started_at
        if self.is_running(number) and elapsed > 0:
            return state.core_cycles * seconds / elapsed
        return state.cores * self._engine.cluster_states[state.cluster].clock * seconds

    def _insert(self, number: int, state: TaskState, cost: Cost, server_cost: Cost) -> None:
        state.cost = number
        state.server_cost = ~number  # negative, so it is no task's number
        self.states[number] = state
        self._costs[state.cost] = cost
        self._costs[state.server_cost] = server_cost

    def _delete(self, number: int) -> None:
        unlink(self.states, self._engine.queues, number)
        state = self.states.pop(number)
        del self._costs[state.cost]
        del self._costs[state.server_cost]

    def _take(self, queue: int) -> list[int]:
        """Empty a queue."""
        numbers = []
        while (number := self._engine.queues[queue].first) != NONE:
            unlink(self.states, self._engine.queues, number)
            numbers.append(number)
        return numbers
