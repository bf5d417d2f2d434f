"""Turns a run's gains and arrivals into the traces of a new scenario."""

from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from edgeloop.errors import InputError
from edgeloop.files import replace_file, require_unused
from edgeloop.model.types import Floats
from edgeloop.results import manifest as names
from edgeloop.results.run import Run
from edgeloop.results.spreadsheet import write_rows
from edgeloop.scenario.groups import FLUID
from edgeloop.tables.toml_files import read_toml


def write_replay(run: Run, folder: Path) -> Path:
    """Each device becomes a group of one under its own name, since its random streams hang on that."""
    if not len(run.rows):
        raise InputError(f"{run.folder}: no slot was recorded, so there is nothing to replay; give another run")
    # Read as a document: the traces that the run itself used may be gone.
    document = read_toml(run.folder / names.SCENARIO)
    groups = [group for group in document["devices"].values() for _ in range(group["count"])]
    require_unused(folder)
    (folder / "traces").mkdir(parents=True)

    slots = run.slots["slot"]
    document["run"].pop("duration", None)
    document["run"]["slots"] = int(slots[-1]) + 1
    document["devices"] = {}
    tasks = run.task_arrivals[np.argsort(run.task_arrivals[:, 1], kind="stable")]
    tasks_of = np.split(tasks, np.searchsorted(tasks[:, 1], np.arange(1, len(groups))))
    for index, (name, group) in enumerate(zip(run.devices, groups, strict=True)):
        if FLUID in group["workload"]:
            when = slots
            bits = run.slots["arrived_bits"][:, index]
        else:
            when, _, bits = tasks_of[index].T
        own = {"name": name, "count": 1}
        own["arrivals"] = _trace(run, folder, f"arrivals-{index}", "size", when[bits > 0], bits[bits > 0])
        if group["channel"]["model"] != "wired":
            gain = np.nan_to_num(run.slots["gain"][:, index])  # a device that was not heard had no signal
            changed = np.diff(gain, prepend=np.nan) != 0
            own["channel"] = _trace(run, folder, f"gain-{index}", "gain", slots[changed], gain[changed])
        document["devices"][name] = group | own

    heading = f"# The gains and arrivals of run {run.manifest.run_id}, started {run.manifest.started}.\n\n"
    replace_file(folder / names.SCENARIO, heading + tomli_w.dumps(document))
    return folder / names.SCENARIO


def _trace(run: Run, folder: Path, name: str, key: str, slots: Floats, values: Floats) -> dict[str, Any]:
    """Writes the file, and returns its table for the scenario."""
    if not len(slots) or slots[0] > 0:  # slot 0 is a trace's first row
        slots = np.append(0.0, slots)
        values = np.append(0.0, values)
    file = f"traces/{name}.csv"
    with (folder / file).open("w", encoding="utf-8", newline="") as opened:
        write_rows(opened, [("slot", key)])
        write_rows(opened, zip(slots.astype(np.int64).tolist(), values.tolist(), strict=True))
    table = {"model": "trace", "file": file, "time": "slot", "time_unit": run.manifest.slot, key: key, "decimal": "."}
    return table | {"size_unit": "bit"} if key == "size" else table
