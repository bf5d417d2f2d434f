"""What a replay takes from a run beside its record: each device's place, the tables that it read, and real radios."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from edgeloop.errors import InputError
from edgeloop.results.manifest import SCENARIO
from edgeloop.results.run import Run
from edgeloop.scenario.points import PointTable
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace, ThroughputTrace, Trace

_Keys = dict[str, Any]  # one of the TOML tables of a scenario's document
_CHANNEL_TRACES: dict[str, type[Trace]] = {"trace": ChannelTrace, "throughput": ThroughputTrace}


def own_positions(run: Run, group: _Keys) -> list[_Keys]:
    """For each device of a group, the keys that put it in its own place. Raises InputError.

    Only listed places need any. A scattered one follows from the seed and the device's name.
    """
    position = group.get("position")
    if _reads_a_file(position):
        _require_file(run, position)
        points = PointTable.model_validate(position, context={"folder": run.folder}).read()
        position = points.values.tolist()
        if points.in_degrees:
            position = [{"longitude": east, "latitude": north} for east, north in position]
    if not isinstance(position, list) or not isinstance(position[0], list | dict):
        return [{}] * int(group["count"])
    if len(position) < group["count"]:
        raise InputError(f"{group['position']['file']}: has lost rows since the run; restore it, to replay the run")
    return [{"position": point} for point in position[: group["count"]]]


def own_offsets(device: _Keys, part: float, folder: Path) -> _Keys:
    """Its traces whose offsets were spread over its group, each with the `part` of its length at which it began."""
    traces = {}
    for key in ("channel", "arrivals"):
        if device[key].get("offset") == "spread":
            kind: type[Trace] = ArrivalTrace if key == "arrivals" else _CHANNEL_TRACES[device[key]["model"]]
            trace = kind.model_validate(device[key], context={"folder": folder})
            workloads = tuple(device["workload"]) if key == "arrivals" else ()
            traces[key] = device[key] | {"offset": part * trace.record(workloads).length, "repeat": True}
    return traces


def tables_in(
    run: Run, document: _Keys, group_by_device: list[_Keys], is_recorded: list[bool], keeps_trace: list[bool]
) -> list[_Keys]:
    """Those that name a file which the record cannot stand in for. Raises InputError if one is gone.

    `is_recorded` says of each device whether its gains come from the record, and `keeps_trace` whether its
    arrivals still come from their own file.
    """
    sites = [*document.get("access_points", {}).values(), *document.get("servers", {}).values()]
    sources = [site.get("position") for site in [*sites, document.get("server", {})]]
    for group, has_recorded_gains, keeps_arrivals in zip(group_by_device, is_recorded, keeps_trace, strict=True):
        mobility = group.get("mobility", {})
        sources += [mobility, mobility.get("points"), None if has_recorded_gains else group["channel"]]
        sources.append(group["arrivals"] if keeps_arrivals else None)
    tables = {id(source): source for source in sources if _reads_a_file(source)}  # a group's devices share theirs
    for table in tables.values():
        _require_file(run, table)
    return list(tables.values())


def copy_tables(tables: list[_Keys], folder: Path) -> None:
    """Copy their files to `folder`/traces, and make them name the copies."""
    copies: dict[str, str] = {}  # by the original
    for table in tables:
        original = table["file"]
        if original not in copies:
            copies[original] = f"traces/table-{len(copies)}-{Path(original).name}"
            shutil.copyfile(original, folder / copies[original])
        table["file"] = copies[original]


def _reads_a_file(source: object) -> bool:
    return isinstance(source, dict) and "file" in source


def _require_file(run: Run, table: Any) -> None:
    if not Path(table["file"]).is_file():
        raise InputError(
            f"{table['file']}: is gone, and the replay needs it; "
            f"put it back, or correct its path in {run.folder / SCENARIO}"
        )


def has_real_radio(run: Run, device: int) -> bool:
    """Only a real radio's readings have an age. One that never had a signal has none, and no gain either."""
    has_readings = not np.isnan(run.rows["gain_age_s"][:, device]).all()
    never_had_a_signal = run.manifest.mode == "realtime" and not (run.rows["gain"][:, device] > 0).any()
    return has_readings or never_had_a_signal


def gains_by_access_point(run: Run, device: int) -> dict[str, list[Any]]:
    """The columns of a trace, with the changes alone. A real radio heard only the access point that it was on."""
    slots = run.rows["slot"].astype(np.int64)
    gain = np.nan_to_num(run.rows["gain"][:, device])
    access_point = np.nan_to_num(run.rows["access_point"][:, device]).astype(np.int64)
    rows = []
    for own in np.unique(access_point):
        own_gain = np.where(access_point == own, gain, 0.0)
        changed = np.diff(own_gain, prepend=np.nan) != 0
        times = np.append(0, slots[changed][1:])  # a trace's time counts from its first row
        name = run.manifest.access_points[own].name
        rows += [(time, name, value) for time, value in zip(times.tolist(), own_gain[changed].tolist(), strict=True)]
    columns = zip(*sorted(rows), strict=True)
    return dict(zip(("time", "access_point", "gain"), map(list, columns), strict=True))
