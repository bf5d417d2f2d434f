"""A profile from tables of power readings: one row for each reading, any number at each clock."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from edgeloop.calibration.plausibility import doubts_about, first_fall
from edgeloop.calibration.power_rows import PowerRows, read_power_rows
from edgeloop.calibration.result import HZ_PER_MHZ, Calibration, ClusterResult, MeasuredStep
from edgeloop.errors import InputError
from edgeloop.model.types import Floats
from edgeloop.tables.options import TableOptions
from edgeloop.tables.table import Conditions
from edgeloop.text import first_few, printable, quantity

_WattsByClock = dict[float, float]  # by the clock in Hz, ascending

_ASSUMED_CORES = 4  # as on every Pi
_MAX_STEPS = 100  # with more different clocks than this, the column surely has measured ones, which waver
_MAX_CLUSTER_NAMES = 16  # a column with more values is of something else, such as the CPU's load
_HZ_PER_GHZ = 1e9


def calibrate_from(
    paths: Sequence[Path],
    options: TableOptions,
    columns: Mapping[str, str | None],
    cores: int | None,
    where: Conditions | None = None,
) -> Calibration:
    """A step for each clock in the tables. They describe one cluster, unless a column tells several apart.

    `columns` has the user's choice of column for "frequency", "power", "voltage", "current" or "cluster".
    `cores` is the number that were busy in each cluster, if the user gave it.
    """
    notes = ["Medians at each clock."]
    rows = read_power_rows(paths, options, columns, where or {}, notes)
    source = first_few([str(path) for path in paths])
    calibration = Calibration(notes=notes)
    for name, own_rows in _by_cluster(rows, source, is_asked_for=columns.get("cluster") is not None).items():
        steps = _fit_steps(own_rows, source)
        calibration.clusters.append(
            ClusterResult(cores=cores or _ASSUMED_CORES, steps=steps, estimated=[] if cores else ["cores"])
        )
        if name:
            notes.append(printable(f"Cluster {len(calibration.clusters)}: the rows of {name}."))
        readings = list(_by_clock(own_rows.megahertz, own_rows.busy_watts).values())
        notes.extend(f"Doubtful: {doubt}." for doubt in doubts_about(steps, readings))
    if cores is None:
        notes.append(f"Assumed: {_ASSUMED_CORES} cores in a cluster, all busy. Use --cores for another number.")
    if np.isnan(rows.idle_watts).all():
        notes.append(
            "Assumed: idle power is where a straight line through the busy power meets 0 Hz. "
            "Rows with `idle` in a `state` column, or an `idle` column, would replace that."
        )
    return calibration


def _by_cluster(rows: PowerRows, source: str, is_asked_for: bool) -> dict[str, PowerRows]:
    """By name, which is empty if all the rows are of one. Unasked, they are parted only if that mends a zigzag.

    CPUs that list the same clocks then count as one cluster.
    """
    names = list(dict.fromkeys(rows.cluster.tolist()))
    if is_asked_for and len(names) > _MAX_CLUSTER_NAMES:
        raise InputError(f"{source}: --cluster: that column has {len(names):,} different values; choose another")
    if is_asked_for:
        return {f"'{name}'": rows.select(rows.cluster == name) for name in names}
    if not 1 < len(names) <= _MAX_CLUSTER_NAMES or first_fall(_fit_steps(rows, source)) is None:
        return {"": rows}

    names_by_clocks: dict[frozenset[float], list[str]] = {}
    for name in names:
        has_busy_power = (rows.cluster == name) & ~np.isnan(rows.busy_watts)
        names_by_clocks.setdefault(frozenset(rows.megahertz[has_busy_power].tolist()), []).append(name)
    if len(names_by_clocks) == 1 or min(map(len, names_by_clocks)) < 2:
        return {"": rows}
    parts = {f"CPU {', '.join(alike)}": rows.select(np.isin(rows.cluster, alike)) for alike in names_by_clocks.values()}
    return {"": rows} if any(first_fall(_fit_steps(part, source)) for part in parts.values()) else parts


def _fit_steps(rows: PowerRows, source: str) -> list[MeasuredStep]:
    """A median is not moved by the start, the end or the spikes of a run."""
    busy = {clock: float(np.median(watts)) for clock, watts in _by_clock(rows.megahertz, rows.busy_watts).items()}
    idle = {clock: float(np.median(watts)) for clock, watts in _by_clock(rows.megahertz, rows.idle_watts).items()}
    if not busy:
        raise InputError(f"{source}: no row has both a clock and a busy power; add some")
    if len(busy) > _MAX_STEPS:
        raise InputError(f"{source}: {len(busy)} different clocks; choose the column of set clocks with --frequency")
    steps = _make_steps(busy, idle)
    for step in steps:
        if step.idle > step.busy:
            raise InputError(f"{source}: idle power is above busy at {quantity(step.clock, 'Hz')}; are they swapped?")
    return steps


def _by_clock(megahertz: Floats, watts: Floats) -> dict[float, Floats]:
    """The powers that are not NaN, by the clock in Hz, ascending."""
    rows = np.flatnonzero(~np.isnan(watts))
    rows = rows[np.argsort(megahertz[rows])]
    clocks_mhz, first_rows = np.unique(megahertz[rows], return_index=True)
    groups = np.split(watts[rows], first_rows[1:])  # no rows give no clock, but one empty group
    return {float(clock_mhz) * HZ_PER_MHZ: group for clock_mhz, group in zip(clocks_mhz, groups, strict=False)}


def _make_steps(busy: _WattsByClock, idle: _WattsByClock) -> list[MeasuredStep]:
    """A step for each busy clock. Where its idle power was not measured, that is interpolated or extrapolated."""
    clocks = list(busy)
    if idle:
        idle_powers = np.interp(clocks, list(idle), list(idle.values())).tolist()
    else:
        idle_powers = [_extrapolate_idle(busy)] * len(clocks)
    steps = []
    for clock, idle_watts in zip(clocks, idle_powers, strict=True):
        estimated = () if clock in idle else ("idle",)
        steps.append(MeasuredStep(clock=clock, busy=busy[clock], idle=idle_watts, estimated=estimated))
    return steps


def _extrapolate_idle(busy: _WattsByClock) -> float:
    """The power at 0 Hz on a straight line through the busy powers, kept between 0 and the least of those.

    With 3 W at 1 GHz and 5 W at 2 GHz, it is 1 W.
    """
    if len(busy) < 2:
        return 0.0
    gigahertz = np.array(list(busy)) / _HZ_PER_GHZ
    watts = list(busy.values())
    _slope, intercept = np.polyfit(gigahertz, watts, deg=1)
    return float(np.clip(intercept, 0, min(watts)))
