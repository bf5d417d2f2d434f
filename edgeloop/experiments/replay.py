"""Turns a run's gains and arrivals into the traces of a new scenario."""

from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from edgeloop.errors import InputError
from edgeloop.experiments.recorded_tasks import RecordedTasks, tasks_by_device
from edgeloop.files import replace_file, require_unused
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows
from edgeloop.scenario.workloads import FLUID
from edgeloop.tables.toml_files import read_toml

_Columns = dict[str, list[Any]]  # of a trace, by the key that names each. `time` is in slots


def write_replay(run: Run, folder: Path) -> Path:
    """Write the scenario and its traces in `folder`, and return the scenario's path.

    Each device becomes a group of one. It keeps its name, since its random streams are seeded from that.
    """
    if not len(run.rows):
        raise InputError(f"{run.folder}: no slot was recorded, so there is nothing to replay; give another run")
    # Read as plain TOML, not loaded as a scenario: the traces that the run itself used may be gone.
    document = read_toml(run.folder / SCENARIO)
    group_by_device = [group for group in document["devices"].values() for _ in range(group["count"])]
    tasks = tasks_by_device(run)
    require_unused(folder)
    (folder / "traces").mkdir(parents=True)

    document["run"].pop("duration", None)
    document["run"]["slots"] = int(run.slots["slot"][-1]) + 1
    document["devices"] = {}
    for index, (name, group) in enumerate(zip(run.devices, group_by_device, strict=True)):
        device = group | {"name": name, "count": 1}
        if FLUID in group["workload"]:
            arrivals = _fluid_arrivals(run, index)
        else:
            device["workload"] = _mix(tasks[index], group["workload"])
            arrivals = {"time": tasks[index].times, "size": tasks[index].bits}
            if len(device["workload"]) > 1:
                arrivals["workload"] = tasks[index].workloads
        device["arrivals"] = _write_trace(run, folder, f"arrivals-{index}", arrivals) | {"size_unit": "bit"}
        if group["channel"]["model"] != "wired":
            device["channel"] = _write_trace(run, folder, f"gain-{index}", _gain_changes(run, index))
        document["devices"][name] = device

    heading = f"# The gains and arrivals of run {run.manifest.run_id}, started {run.manifest.started}.\n\n"
    replace_file(folder / SCENARIO, heading + tomli_w.dumps(document))
    return folder / SCENARIO


def _mix(tasks: RecordedTasks, stated: dict[str, float]) -> dict[str, float]:
    """The group's own, unless an application brought tasks: it is then how many tasks each workload had."""
    counts = Counter(workload for workload in tasks.workloads if workload)
    return dict(counts) if tasks.has_application and counts else stated


def _fluid_arrivals(run: Run, device: int) -> _Columns:
    bits = run.slots["arrived_bits"][:, device]
    any_arrived = bits > 0
    return {"time": run.slots["slot"][any_arrived].astype(np.int64).tolist(), "size": bits[any_arrived].tolist()}


def _gain_changes(run: Run, device: int) -> _Columns:
    """A trace holds each gain until its next row, so only the changes are needed."""
    gain = np.nan_to_num(run.slots["gain"][:, device])  # a device that was not heard had no signal
    changed = np.diff(gain, prepend=np.nan) != 0
    return {"time": run.slots["slot"][changed].astype(np.int64).tolist(), "gain": gain[changed].tolist()}


def _write_trace(run: Run, folder: Path, name: str, columns: _Columns) -> dict[str, Any]:
    """Write `traces/NAME.csv`, and return the scenario's table that reads it."""
    headings = {key: "slot" if key == "time" else key for key in columns}
    relative_path = f"traces/{name}.csv"
    with (folder / relative_path).open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [list(headings.values())])
        if 0 not in columns["time"][:1]:  # a trace's time counts from its first row, so that must be at 0
            write_rows(file, [["" if key == "workload" else 0 for key in columns]])
        write_rows(file, zip(*columns.values(), strict=True))
    return {"model": "trace", "file": relative_path, "time_unit": run.manifest.slot, "decimal": ".", **headings}
