"""An application on the device: it submits tasks on a schedule, and times them by its own clock."""

import random
import time
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial

import edgeloop
from validation.cases import Arrival, result_of


@dataclass
class TimedTask:
    """One task, as the application saw it. Times are in seconds from slot 0."""

    due: float
    submitted: float
    returned: float | None = None  # None unless the right result came back


def submit_on_schedule(
    client: edgeloop.Client, workload: str, schedule: list[Arrival], slot_0: float
) -> list[TimedTask]:
    """Returns once the last is submitted. Each task's `returned` is filled in as its result comes."""

    def on_done(task: TimedTask, data: bytes, future: Future[bytes]) -> None:
        now = time.monotonic()
        if future.exception() is None and future.result() == result_of(data):
            task.returned = now - slot_0

    tasks = []
    for number, arrival in enumerate(schedule):
        data = random.Random(number).randbytes(arrival.size_bytes)
        time.sleep(max(slot_0 + arrival.time - time.monotonic(), 0.0))
        task = TimedTask(due=arrival.time, submitted=time.monotonic() - slot_0)
        client.submit(workload, data).add_done_callback(partial(on_done, task, data))
        tasks.append(task)
    return tasks
