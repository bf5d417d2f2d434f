"""What happens on the stand-in boards. Every figure is the application's or a board's, and none is edgeloop's."""

import csv
import time
from dataclasses import astuple, fields
from pathlib import Path

import numpy as np

import edgeloop
from validation.application import TimedTask, submit_on_schedule
from validation.board_socket import BoardServer
from validation.cases import Trial
from validation.figures import Measurement
from validation.lab import Lab, LabError, take_priority
from validation.scenario import START_WAIT, write_live_scenario

_END_WAIT = 30.0  # seconds: the programs take a few to drain and say goodbye
_POLL = 0.05  # seconds between looks at whether the run has started


def measure(trial: Trial, folder: Path) -> Measurement:
    """Takes the trial's duration, in real time. Call it in a process of its own, whose priority it raises."""
    case = trial.case
    schedule = trial.schedule()
    with Lab(folder) as lab:
        device, server = lab.start(write_live_scenario(trial, folder), case.device_board)
        slot_0 = _wait_for_slot_0(lab, device)
        take_priority()
        # With room for every task, a submission never waits for an earlier result.
        with edgeloop.Client(state_dir=lab.device_state, max_pending=len(schedule)) as client:
            tasks = submit_on_schedule(client, case.work.name, schedule, slot_0)
            lab.wait_for_the_end(_END_WAIT)
            client.close(cancel=True)
    _save(tasks, folder / "application.csv")

    counted = [task for task in tasks if task.due < trial.measured_until]
    latencies = [task.returned - task.submitted for task in counted if task.returned is not None]
    on_device = device.board.meter(slot_0, slot_0 + trial.measured_until)
    on_server = server.board.meter(slot_0, slot_0 + trial.measured_until)
    return Measurement(
        latencies=latencies,
        unfinished=len(counted) - len(latencies),
        offloaded_share=on_server.jobs / max(on_device.jobs + on_server.jobs, 1),
        joules_above_idle=on_device.joules_above_idle + on_server.joules_above_idle,
        load=(on_device.cycles + on_server.cycles) / (case.capacity * trial.seconds),
        timer_lateness=float(np.percentile([task.submitted - task.due for task in counted], 99)),
    )


def _wait_for_slot_0(lab: Lab, device: BoardServer) -> float:
    """When it began: the device's agent first sets the clock as the first decision reaches it."""
    deadline = time.monotonic() + START_WAIT
    while device.first_clock_at is None:
        lab.check()
        if time.monotonic() > deadline:
            raise LabError(f"the device's agent set no clock in {START_WAIT:g} s")
        time.sleep(_POLL)
    return device.first_clock_at


def _save(tasks: list[TimedTask], path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(f"{field.name}_s" for field in fields(TimedTask))
        writer.writerows(map(astuple, tasks))
