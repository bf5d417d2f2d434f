"""Lets the chunks of a task's input go as the engine's link gets through them."""

import math
from collections import deque
from typing import NamedTuple

from msgspec.structs import replace

from device_agent.uplink import Uplink
from edgeloop.model.task_costs import Cost
from edgeloop.model.types import LARGEST
from edgeloop.model.urgency import Urgency
from edgeloop.protocol.chunks import chunk_ranges
from edgeloop.protocol.data import Chunk
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.engine.state import TaskState
from edgeloop.tasks.task import Task

_ROUNDING = 1e-9  # of an input: progress that falls short of a chunk by this still lets it go


class Pace(NamedTuple):
    """How one slot's chunks go out."""

    slot: int = 0
    virtual: bool = False
    real_link: bool = False
    lead: float = 0.0  # the part of a chunk's modelled time by which it goes early
    modelled_rate: float = 0.0  # bit/s, with the link to itself


class Transfer:
    """One attempt to send one task.

    A simulated link takes no real time, so a chunk goes when the model has carried it. A real link carries a chunk
    in one burst, which is shorter than the model's time by the device's share. So the chunk goes that much earlier.
    """

    def __init__(self, uplink: Uplink, task: Task, state: TaskState, server_cost: Cost) -> None:
        self._task = task
        self._input = task.payload  # a synthetic one is made for the first chunk
        self._uplink = uplink
        self._state = state
        self._server_cost = server_cost
        self._placed_at = state.placed_at
        self._chunks = deque(chunk_ranges(0, task.size))

    def is_of(self, state: TaskState) -> bool:
        return state is self._state and state.placed_at == self._placed_at

    def follow(self, pace: Pace, now: float) -> float:
        """Send what is due. Returns in how many seconds the next chunk will be."""
        state = self._state
        left_for_finish = 0 if pace.lead else 1  # without a lead, the last chunk goes as the model finishes
        while len(self._chunks) > left_for_finish:
            start, end = self._chunks[0]
            due = (end - pace.lead * (end - start)) / max(self._task.size, 1)
            short_by = due - (1 - state.left)
            if short_by > _ROUNDING:
                return short_by / state.speed if state.speed > 0 else math.inf
            self._send_next(pace, now)
        if not self._chunks:
            state.runs_on_device = False  # the server has all of it, so the CPU must not take it over
        return math.inf

    def finish(self, pace: Pace, now: float) -> None:
        """The model has carried all of it."""
        while self._chunks:
            self._send_next(pace, now)

    def _send_next(self, pace: Pace, now: float) -> None:
        task = self._task
        if self._input is None:
            self._input = make_input(task.workload, task.size, task.seed)
        start, end = self._chunks.popleft()
        chunk = Chunk(
            task=task.id,
            size=task.size,
            offset=start,
            data=self._input[start:end],
            workload=task.workload,
            slot=pace.slot,
            receipt=0,
        )
        if not self._chunks:
            chunk = self._as_last(chunk, pace, now)
        self._uplink.send(chunk, task, pace.modelled_rate, now)

    def _as_last(self, chunk: Chunk, pace: Pace, now: float) -> Chunk:
        state = self._state
        chunk = replace(chunk, cost=self._server_cost, result_bits=min(state.result_bits, LARGEST))
        if state.deadline < math.inf or state.priority:
            deadline = state.deadline if state.deadline < math.inf else None
            chunk = replace(chunk, urgency=Urgency(deadline=deadline, priority=state.priority))
        if pace.virtual:
            return replace(chunk, arrived_at=state.arrived_at, reached_at=state.reached_at)
        delay = 0.0 if pace.real_link else max(state.reached_at - now, 0.0)
        return replace(chunk, arrived_at=state.arrived_at - now, delay=delay)
