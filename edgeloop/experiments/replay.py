"""Turns a run's gains and arrivals into the traces of a new scenario."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tomli_w

from edgeloop.errors import InputError
from edgeloop.files import replace_file, require_unused
from edgeloop.model.types import Floats
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows
from edgeloop.scenario.workloads import FLUID
from edgeloop.tables.toml_files import read_toml


class _Series(NamedTuple):
    """The rows of a trace: a value at each of some slots."""

    slots: Floats
    values: Floats


def write_replay(run: Run, folder: Path) -> Path:
    """Write the scenario and its traces in `folder`, and return the scenario's path.

    Each device becomes a group of one. It keeps its name, since its random streams are seeded from that.
    """
    if not len(run.rows):
        raise InputError(f"{run.folder}: no slot was recorded, so there is nothing to replay; give another run")
    # Read as plain TOML, not loaded as a scenario: the traces that the run itself used may be gone.
    document = read_toml(run.folder / SCENARIO)
    group_by_device = [group for group in document["devices"].values() for _ in range(group["count"])]
    require_unused(folder)
    (folder / "traces").mkdir(parents=True)

    document["run"].pop("duration", None)
    document["run"]["slots"] = int(run.slots["slot"][-1]) + 1
    document["devices"] = {}
    task_arrivals = _task_arrivals_by_device(run)
    for index, (name, group) in enumerate(zip(run.devices, group_by_device, strict=True)):
        if FLUID in group["workload"]:
            arrivals = _Series(slots=run.slots["slot"], values=run.slots["arrived_bits"][:, index])
        else:
            arrivals = task_arrivals[index]
        device = group | {"name": name, "count": 1}
        device["arrivals"] = _write_trace(run, folder, f"arrivals-{index}", "size", _without_zeros(arrivals))
        device["arrivals"]["size_unit"] = "bit"
        if group["channel"]["model"] != "wired":
            device["channel"] = _write_trace(run, folder, f"gain-{index}", "gain", _gain_changes(run, index))
        document["devices"][name] = device

    heading = f"# The gains and arrivals of run {run.manifest.run_id}, started {run.manifest.started}.\n\n"
    replace_file(folder / SCENARIO, heading + tomli_w.dumps(document))
    return folder / SCENARIO


def _task_arrivals_by_device(run: Run) -> list[_Series]:
    """The slot and the bits of each whole task, in the order in which they were recorded."""
    slots, devices, bits = run.task_arrivals.T
    order = np.argsort(devices, kind="stable")
    boundaries = np.searchsorted(devices[order], np.arange(1, len(run.devices)))  # where each next device starts
    return [_Series(slots=slots[tasks], values=bits[tasks]) for tasks in np.split(order, boundaries)]


def _without_zeros(arrivals: _Series) -> _Series:
    any_arrived = arrivals.values > 0
    return _Series(slots=arrivals.slots[any_arrived], values=arrivals.values[any_arrived])


def _gain_changes(run: Run, device: int) -> _Series:
    """A trace holds each gain until its next row, so only the changes are needed."""
    gain = np.nan_to_num(run.slots["gain"][:, device])  # a device that was not heard had no signal
    changed = np.diff(gain, prepend=np.nan) != 0
    return _Series(slots=run.slots["slot"][changed], values=gain[changed])


def _write_trace(run: Run, folder: Path, name: str, column: str, series: _Series) -> dict[str, Any]:
    """Write `traces/NAME.csv`, and return the scenario's table that reads it."""
    slots, values = series
    if not len(slots) or slots[0] > 0:  # a trace's time counts from its first row, so that must be slot 0
        slots = np.append(0.0, slots)
        values = np.append(0.0, values)
    relative_path = f"traces/{name}.csv"
    with (folder / relative_path).open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [("slot", column)])
        write_rows(file, zip(slots.astype(np.int64).tolist(), values.tolist(), strict=True))
    return {
        "model": "trace",
        "file": relative_path,
        "time": "slot",
        "time_unit": run.manifest.slot,
        column: column,  # the key, `size` or `gain`, names the column that has the same heading
        "decimal": ".",
    }
