"""How long a run's tasks took, and where that time went."""

from typing import NamedTuple

import numpy as np

from edgeloop.model.types import Floats
from edgeloop.results.run import Run

# The fields of a task that add up to its latency, in the order in which it meets them, with their labels
TIME_PARTS = {
    "waiting_s": "waiting",
    "sending_s": "sending",
    "server_waiting_s": "waiting at the server",
    "running_s": "running",
    "returning_s": "returning",
}

_PLACES = {"completed_local": "tasks run locally", "completed_remote": "tasks offloaded"}  # by outcome
_TIME_DECIMALS = 9  # a part below a nanosecond is rounding, or the crossing of a link that has no limit


class Breakdown(NamedTuple):
    """The mean time in each part, of the tasks that ran in one place and whose records have the parts."""

    task_count: int
    seconds: dict[str, float]  # by the labels of `TIME_PARTS`


class TaskTimes:
    """It is taken from the tasks' own records, which an old run has although its summary lacks some figures."""

    def __init__(self, run: Run) -> None:
        tasks = run.tasks
        self.ended_count = len(tasks["outcome"])
        self.application_count = int(np.count_nonzero(tasks["seed"] == 0))  # only synthetic tasks have a seed

        has_parts = ~np.isnan(sum(tasks[field] for field in TIME_PARTS))
        self.latencies: dict[str, Floats] = {}  # s, by place
        self.breakdowns: dict[str, Breakdown] = {}  # by place, if it has any
        for outcome, place in _PLACES.items():
            ran_there = tasks["outcome"] == outcome
            self.latencies[place] = tasks["latency_s"][ran_there]
            counted = ran_there & has_parts
            if counted.any():
                means = {label: float(tasks[field][counted].mean()) for field, label in TIME_PARTS.items()}
                seconds = {label: round(mean, _TIME_DECIMALS) for label, mean in means.items()}
                self.breakdowns[place] = Breakdown(task_count=int(counted.sum()), seconds=seconds)
        self._completed = np.concatenate(list(self.latencies.values()))
        self.completed_count = len(self._completed)

    @property
    def mean(self) -> float | None:
        """Of the completed tasks' latencies; None without any."""
        return float(self._completed.mean()) if len(self._completed) else None

    @property
    def p95(self) -> float | None:
        """The least latency that 95% of the completed tasks kept to, as in a summary."""
        return float(np.quantile(self._completed, 0.95, method="inverted_cdf")) if len(self._completed) else None

    def mean_part(self, place: str, label: str) -> float | None:
        """None if no task that ran there has its time in parts."""
        return self.breakdowns[place].seconds[label] if place in self.breakdowns else None
