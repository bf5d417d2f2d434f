"""Lets the chunks of a task's input go as the engine's link gets through them."""

import math
from collections import deque

from device_agent.uplink import Pace, Uplink
from edgeloop.model.task_costs import Cost
from edgeloop.protocol.chunks import chunk_ranges
from edgeloop.tasks.engine.state import TaskState
from edgeloop.tasks.task import Task

_ROUNDING = 1e-9  # of an input: progress that falls short of a chunk by this still lets it go


class Transfer:
    """One attempt to send one task.

    A simulated link takes no real time, so a chunk goes when the model has carried it. A real link carries a chunk
    in one burst, which is shorter than the model's time by the device's share. So the chunk goes that much earlier.
    """

    def __init__(self, uplink: Uplink, task: Task, state: TaskState, server_cost: Cost) -> None:
        self.task = task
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
        while len(self._chunks) > (0 if pace.lead else 1):
            start, end = self._chunks[0]
            due = (end - pace.lead * (end - start)) / max(self.task.size, 1)
            short_by = due - (1 - state.left)
            if short_by > _ROUNDING:
                return short_by / state.speed if state.speed > 0 else math.inf
            self._send_next(pace, at=now + pace.delay)
        return math.inf

    def finish(self, pace: Pace, now: float) -> None:
        """The model has carried all of it."""
        while self._chunks:
            self._send_next(pace, at=min(self._state.reached_at, now + pace.delay))

    def _send_next(self, pace: Pace, at: float) -> None:
        start, end = self._chunks.popleft()
        if self._chunks:
            self._uplink.send(self.task, start, end, pace, at)
            return
        self._state.runs_on_device = False  # it is the server's now, so the CPU must not take it over
        reached_at = self._state.reached_at if pace.virtual else None
        self._uplink.send(self.task, start, end, pace, at, cost=self._server_cost, reached_at=reached_at)
