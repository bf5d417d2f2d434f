"""A profile from a table of power readings: one row for each reading, any number at each clock."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from edgeloop import units
from edgeloop.calibration.result import Calibration, ClusterResult, Step
from edgeloop.model.types import Floats
from edgeloop.tables.cells import PERCENT, fold
from edgeloop.tables.numbers import NumberColumn
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.table import Table
from edgeloop.text import printable, quantity

_Rows = NDArray[np.bool_]
_ASSUMED_CORES = 4  # as on every Pi
_MOST_STEPS = 100
# A clock that was set outranks one that was measured.
_WORDS = {
    "frequency": ["arm_freq", "cpu_freq", "frequency", "freq", "clock", "mhz", "ghz", "khz", "f"],
    "power": ["power", "watts", "watt", "busy", "w", "mw", "p"],
    "voltage": ["voltage", "volts", "volt", "v", "mv"],
    "current": ["current", "amps", "ma", "i"],
}
# For a column that states no unit: the first whose bound is above the typical value.
_UNITS_BY_SIZE = {
    "frequency": (units.FREQUENCY, {"GHz": 30, "MHz": 3e4, "kHz": 3e7, "Hz": np.inf}),
    "power": (units.POWER, {"W": 1e3, "mW": 3e5, "uW": np.inf}),
    "voltage": (units.VOLTAGE, {"V": 400, "mV": 4e5, "uV": np.inf}),
    "current": (units.CURRENT, {"A": 30, "mA": 3e4, "uA": np.inf}),
}


def calibrate_from(
    path: Path, options: TableOptions, columns: Mapping[str, str | None], cores: int | None
) -> Calibration:
    """`columns` has the user's choice of column for the frequency, power, voltage or current."""
    log = _Log(read_table(path, options), columns)
    megahertz = log.megahertz()
    watts = log.watts()
    usable = ~np.isnan(megahertz + watts) & ~log.throttled()
    if left_out := int((~usable).sum()):
        log.notes.append(f"Left out: {left_out} of {len(usable)} rows, which were throttled or incomplete.")
    idle_rows = log.idle_rows()
    busy = _medians(megahertz, watts, usable & ~idle_rows)
    idle = _medians(megahertz, log.idle_watts(np.where(idle_rows, watts, np.nan)), ~np.isnan(megahertz))
    if not busy:
        raise log.table.error("no row has both a clock and a busy power; add some")
    if len(busy) > _MOST_STEPS:
        raise log.table.error(f"{len(busy)} different clocks; choose the column of set clocks with --frequency")
    if cores is None:
        log.notes.append(f"Assumed: {_ASSUMED_CORES} cores, all busy. Use --cores for another number.")
    cluster = ClusterResult(cores or _ASSUMED_CORES, log.steps(busy, idle), estimated=["cores"] * (cores is None))
    return Calibration([cluster], notes=[f"Medians at each clock, from {printable(path.name)}.", *log.notes])


def _medians(megahertz: Floats, watts: Floats, rows: _Rows) -> dict[float, float]:
    """By clock in Hz. The median passes over the start, the end and the spikes of a run."""
    rows = rows & ~np.isnan(watts)
    order = np.argsort(megahertz[rows])
    clocks, starts = np.unique(megahertz[rows][order], return_index=True)
    groups = np.split(watts[rows][order], starts[1:])
    return {float(clock) * 1e6: float(np.median(group)) for clock, group in zip(clocks, groups, strict=False)}


class _Log:
    def __init__(self, table: Table, columns: Mapping[str, str | None]) -> None:
        self.table = table
        self._columns = columns
        self.notes: list[str] = []

    def megahertz(self) -> Floats:
        column = self._find("frequency")
        clocks = self._read("frequency", column)
        self.table.refuse(column, (clocks < 1e6) | (clocks > 2e10), "is not a CPU's clock; correct it, or its unit")
        return np.round(clocks / 1e6)

    def watts(self) -> Floats:
        by_parts = self._columns.get("voltage") or self._columns.get("current")
        column = None if by_parts else self._search("power")
        if column is None:
            if not by_parts and None in (self._search("voltage"), self._search("current")):
                raise self.table.no_column("power", "give --voltage and --current, or ")
            column = self._find("current")
            # A battery's current is negative while it discharges.
            watts = self._read("voltage", self._find("voltage")) * np.abs(self._read("current", column))
        else:
            watts = self._read("power", column)
        self.table.refuse(column, (watts < 0) | (watts > 1e6), "gives a power that no machine draws; correct it")
        return watts

    def idle_rows(self) -> _Rows:
        """Those with `idle` in a column of states."""
        return self._cells(["state", "load", "phase", "workload"], lambda cell: cell == "idle")

    def idle_watts(self, otherwise: Floats) -> Floats:
        column = self.table.search("idle power", None, ["idle"])
        if column is None or self.table.headings[column].unit in PERCENT:
            return otherwise
        watts = self._read("power", column)
        self.table.refuse(column, watts < 0, "is negative; correct it")
        return watts

    def throttled(self) -> _Rows:
        return self._cells(["throttled"], _says_throttled)

    def steps(self, busy: dict[float, float], idle: dict[float, float]) -> list[Step]:
        clocks = list(busy)
        if idle:
            resting = np.interp(clocks, list(idle), list(idle.values())).tolist()
        else:
            intercept = np.polyfit(np.array(clocks) / 1e9, list(busy.values()), 1)[1] if len(busy) > 1 else 0
            resting = [float(np.clip(intercept, 0, min(busy.values())))] * len(clocks)
            self.notes.append(
                "Assumed: idle power is where a straight line through the busy power meets 0 Hz. "
                "Rows with `idle` in a `state` column, or an `idle` column, would replace that."
            )
        steps = [
            Step(clock, busy[clock], watts, () if clock in idle else ("idle",))
            for clock, watts in zip(clocks, resting, strict=True)
        ]
        for step in steps:
            if step.idle > step.busy:
                raise self.table.error(f"idle power is above busy at {quantity(step.clock, 'Hz')}; are they swapped?")
        return steps

    def _search(self, key: str) -> int | None:
        return self.table.search(key, self._columns.get(key), _WORDS[key])

    def _find(self, key: str) -> int:
        return self.table.find(key, self._columns.get(key), _WORDS[key])

    def _read(self, key: str, column: int) -> Floats:
        dimension, bounds = _UNITS_BY_SIZE[key]
        readings = NumberColumn(self.table, column).read()
        heading = self.table.headings[column]
        known = np.abs(readings.values[np.isfinite(readings.values)])
        if heading.unit or readings.rows_by_unit or not len(known):
            return readings.in_si(dimension)
        unit = next(unit for unit, bound in bounds.items() if np.median(known) < bound)
        name = printable(heading.name) or column + 1
        self.notes.append(
            f"Assumed from its size: column '{name}' is in {unit}. A unit in its heading would settle it."
        )
        return readings.in_si(dimension, bare=dimension.to_si(1, unit))

    def _cells(self, headings: list[str], test: Callable[[str], bool]) -> _Rows:
        marked = np.zeros(len(self.table), bool)
        for column, heading in enumerate(self.table.headings):
            if any(map(heading.is_called, headings)):
                marked |= [test(fold(cell)) for cells in self.table.batches(column) for cell in cells]
        return marked


def _says_throttled(cell: str) -> bool:
    """A yes, or vcgencmd's flags, whose last hex digit is about now."""
    flags = re.fullmatch(r"(?:throttled=)?(?:0x)?[\da-f]*?([\da-f])(?:[.,]0+)?", cell)
    return flags[1] != "0" if flags else cell in ("true", "yes")
