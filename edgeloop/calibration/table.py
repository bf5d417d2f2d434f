"""A profile from a table of power readings: one row for each reading, any number at each clock."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from edgeloop.calibration.power_log import PowerLog, RowMask
from edgeloop.calibration.result import HZ_PER_MHZ, Calibration, ClusterResult, MeasuredStep
from edgeloop.model.types import Floats
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.text import printable, quantity

_WattsByClock = dict[float, float]  # by the clock in Hz, ascending

_ASSUMED_CORES = 4  # as on every Pi
_MAX_STEPS = 100  # with more different clocks than this, the column surely has measured ones, which waver
_HZ_PER_GHZ = 1e9


def calibrate_from(
    path: Path, options: TableOptions, columns: Mapping[str, str | None], cores: int | None
) -> Calibration:
    """One cluster, with a step for each clock in the table.

    `columns` has the user's choice of column for "frequency", "power", "voltage" or "current".
    `cores` is the number that were busy, if the user gave it.
    """
    table = read_table(path, options)
    notes = [f"Medians at each clock, from {printable(path.name)}."]
    log = PowerLog(table, columns, notes)
    megahertz = log.megahertz()
    watts = log.watts()

    is_complete = ~np.isnan(megahertz) & ~np.isnan(watts)
    is_throttled = log.throttled_rows()
    is_usable = is_complete & ~is_throttled
    left_out = np.count_nonzero(~is_usable)
    if left_out:
        notes.append(f"Left out: {left_out} of {len(is_usable)} rows, which were throttled or incomplete.")

    is_idle = log.idle_rows()
    busy = _median_by_clock(megahertz, watts, rows=is_usable & ~is_idle)
    idle_watts = log.idle_column_watts()
    if idle_watts is None:
        idle_watts = np.where(is_idle, watts, np.nan)
    idle = _median_by_clock(megahertz, idle_watts, rows=~np.isnan(megahertz) & ~is_throttled)
    if not busy:
        raise table.error("no row has both a clock and a busy power; add some")
    if len(busy) > _MAX_STEPS:
        raise table.error(f"{len(busy)} different clocks; choose the column of set clocks with --frequency")

    steps = _make_steps(busy, idle)
    for step in steps:
        if step.idle > step.busy:
            raise table.error(f"idle power is above busy at {quantity(step.clock, 'Hz')}; are they swapped?")
    cluster = ClusterResult(cores=cores or _ASSUMED_CORES, steps=steps)
    if cores is None:
        cluster.estimated.append("cores")
        notes.append(f"Assumed: {_ASSUMED_CORES} cores, all busy. Use --cores for another number.")
    if not idle:
        notes.append(
            "Assumed: idle power is where a straight line through the busy power meets 0 Hz. "
            "Rows with `idle` in a `state` column, or an `idle` column, would replace that."
        )
    return Calibration(clusters=[cluster], notes=notes)


def _median_by_clock(megahertz: Floats, watts: Floats, rows: RowMask) -> _WattsByClock:
    """Over those of `rows` that have a power. A median is not moved by the start, the end or the spikes of a run."""
    rows = rows & ~np.isnan(watts)
    order = np.argsort(megahertz[rows])
    sorted_megahertz = megahertz[rows][order]
    sorted_watts = watts[rows][order]
    clocks_mhz, first_rows = np.unique(sorted_megahertz, return_index=True)
    groups = np.split(sorted_watts, first_rows[1:])
    medians = {}
    for clock_mhz, group in zip(clocks_mhz, groups, strict=False):  # no rows give no clock, but one empty group
        medians[float(clock_mhz) * HZ_PER_MHZ] = float(np.median(group))
    return medians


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
