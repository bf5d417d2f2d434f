"""Turns a run's gains and arrivals into the traces of a new scenario."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from edgeloop.errors import InputError
from edgeloop.experiments.recorded_network import (
    copy_tables,
    gains_by_access_point,
    has_real_radio,
    own_offsets,
    own_positions,
    tables_in,
)
from edgeloop.experiments.recorded_tasks import RecordedTasks, tasks_by_device
from edgeloop.files import replace_file, require_unused
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows
from edgeloop.scenario.workloads import FLUID

_OWN_LINKS = ("wired", "throughput")  # these keep their channel, as a gain says too little of them
_Columns = dict[str, list[Any]]  # of a trace, by the key that names each. `time` is in slots


def write_replay(run: Run, folder: Path) -> Path:
    """Write the scenario and its traces in `folder`, and return the scenario's path.

    Each device becomes a group of one. It keeps its name, since its random streams are seeded from that.
    In a network the record has only the gain of the access point in use, so a modelled channel stays a model.
    """
    if not len(run.rows):
        raise InputError(f"{run.folder}: no slot was recorded, so there is nothing to replay; give another run")
    # Read as plain TOML, not loaded as a scenario: the traces that the run itself used may be gone.
    document = run.scenario_document()
    has_network = bool(run.manifest.servers)
    group_by_device = _group_by_device(run, document)
    is_recorded = [
        group["channel"]["model"] not in _OWN_LINKS and (not has_network or has_real_radio(run, index))
        for index, group in enumerate(group_by_device)
    ]
    tasks = tasks_by_device(run)
    keeps_trace = [_keeps_its_trace(group, own) for group, own in zip(group_by_device, tasks, strict=True)]
    tables = tables_in(run, document, group_by_device, is_recorded, keeps_trace)
    places = [index for group in document["devices"].values() for index in range(group["count"])]
    require_unused(folder)
    (folder / "traces").mkdir(parents=True)
    copy_tables(tables, folder)

    document["run"].pop("duration", None)
    document["run"]["slots"] = int(run.slots["slot"][-1]) + 1
    document["devices"] = {}
    slot = run.manifest.slot
    for index, (name, group) in enumerate(zip(run.devices, group_by_device, strict=True)):
        device = group | {"name": name, "count": 1}
        if not (keeps_trace[index] or (has_network and _draws_its_tasks_again(run, group))):
            device.pop("arrivals_until", None)  # the trace ends where they did
            device |= _recorded_arrivals(run, folder, index, group, tasks[index])
        if is_recorded[index] and has_network:
            device["channel"] = write_trace(folder, f"gain-{index}", gains_by_access_point(run, index), slot)
            device.pop("access_point", None)  # its operating system chose
        elif is_recorded[index]:
            device["channel"] = write_trace(folder, f"gain-{index}", _gain_changes(run, index), slot)
        document["devices"][name] = device | own_offsets(device, places[index] / group["count"], folder)

    what = "network" if has_network else "gains"
    heading = f"# The {what} and arrivals of run {run.manifest.run_id}, started {run.manifest.started}.\n"
    heading += "".join(f"# Its {note}.\n" for note in run.damage.notes)
    replace_file(folder / SCENARIO, f"{heading}\n{tomli_w.dumps(document)}")
    return folder / SCENARIO


def _group_by_device(run: Run, document: dict[str, Any]) -> list[dict[str, Any]]:
    """Raises InputError if the document has lost some of its groups or their keys."""
    with suppress(KeyError):
        groups = [own for group in document["devices"].values() for own in _groups_of_one(run, group)]
        if len(groups) == len(run.devices) and all(group["channel"]["model"] for group in groups):
            return groups
    raise InputError(f"{run.folder / SCENARIO}: does not describe all of the run's devices; restore it from a copy")


def _keeps_its_trace(group: dict[str, Any], tasks: RecordedTasks) -> bool:
    """The record has neither the cycles that a trace gave each task, nor the deadlines of those still pending."""
    return bool(group["arrivals"].keys() & {"cycles", "deadline"}) and not tasks.has_application


def _draws_its_tasks_again(run: Run, group: dict[str, Any]) -> bool:
    """Policies choose paths by the stated mean size, which a trace would lose. The seed gives the same tasks."""
    arrivals = group["arrivals"]
    sizes_vary = arrivals["model"] == "uniform" or isinstance(arrivals.get("size"), dict)
    return run.manifest.mode == "simulation" and sizes_vary and FLUID not in group["workload"]


def _recorded_arrivals(
    run: Run, folder: Path, index: int, group: dict[str, Any], tasks: RecordedTasks
) -> dict[str, Any]:
    """Write the device's trace, and return the keys of its group that stand for it."""
    mix = group["workload"]
    if FLUID in mix:
        columns = _fluid_arrivals(run, index)
    else:
        mix = _mix(tasks, mix)
        columns = {"time": tasks.times, "size": tasks.bits}
        if len(mix) > 1:
            columns["workload"] = tasks.workloads
    trace = write_trace(folder, f"arrivals-{index}", columns, run.manifest.slot)
    return {"workload": mix, "arrivals": trace | {"size_unit": "bit"}}


def _groups_of_one(run: Run, group: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """Each with what followed from the device's place in the group."""
    arrivals = group["arrivals"]
    for index, position in enumerate(own_positions(run, group)):
        own = group | position
        if arrivals.get("phase") == "spread":
            own["arrivals"] = arrivals | {"phase": arrivals["period"] * index / group["count"]}
        yield own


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


def write_trace(folder: Path, name: str, columns: _Columns, slot: float) -> dict[str, Any]:
    """Write `traces/NAME.csv`, and return the scenario's table that reads it. A `slot` is so many seconds."""
    headings = {key: "slot" if key == "time" else key for key in columns}
    relative_path = f"traces/{name}.csv"
    with (folder / relative_path).open("w", encoding="utf-8", newline="") as file:
        write_rows(file, [list(headings.values())])
        if 0 not in columns["time"][:1]:  # a trace's time counts from its first row, so that must be at 0
            write_rows(file, [["" if key == "workload" else 0 for key in columns]])
        write_rows(file, zip(*columns.values(), strict=True))
    return {"model": "trace", "file": relative_path, "time_unit": slot, "decimal": ".", "repeat": False, **headings}
