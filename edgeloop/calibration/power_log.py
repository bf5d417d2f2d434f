"""Finds the clocks, powers and states in a table of power readings, and gives them in known units."""

import re
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeloop import units
from edgeloop.calibration.result import HZ_PER_MHZ
from edgeloop.hardware.meters.fields import MAX_WATTS
from edgeloop.model.types import Floats
from edgeloop.tables.cells import PERCENT, fold
from edgeloop.tables.numbers import NumberColumn
from edgeloop.tables.table import Table
from edgeloop.text import printable

RowMask = NDArray[np.bool_]  # one flag for each row

# Wide bounds on a CPU's clock in Hz, to catch a zero or a column in the wrong unit.
_MIN_CLOCK = 1e6
_MAX_CLOCK = 2e10
_CLUSTER_HEADINGS = ["cluster", "policy", "cpu", "core"]
_LONGEST_CLUSTER_NAME = 40  # characters. NumPy gives each row the room of the longest
_STATE_HEADINGS = ["state", "load", "phase", "workload"]
# Throttle flags in hex, such as "throttled=0x50005", "50005" or "0.0". The group is the last digit before any point.
_THROTTLE_FLAGS = re.compile(r"(?:throttled=)?(?:0x)?[\da-f]*?([\da-f])(?:[.,]0+)?")


class _Quantity(NamedTuple):
    dimension: units.Dimension
    headings: list[str]  # the words that suggest its column; an earlier one outranks a later one
    # For a column that states no unit: it has the first unit whose bound is above the median of its values.
    # So a clock of 1.5 is in GHz, and one of 1500 is in MHz.
    unit_bounds: dict[str, float]


_QUANTITIES = {
    "frequency": _Quantity(
        dimension=units.FREQUENCY,
        # A clock that was set outranks one that was measured.
        headings=["arm_freq", "cpu_freq", "frequency", "freq", "clock", "mhz", "ghz", "khz", "f"],
        unit_bounds={"GHz": 30, "MHz": 3e4, "kHz": 3e7, "Hz": np.inf},
    ),
    "power": _Quantity(
        dimension=units.POWER,
        headings=["power", "watts", "watt", "busy", "w", "mw", "p"],
        unit_bounds={"W": 1e3, "mW": 3e5, "uW": np.inf},
    ),
    "voltage": _Quantity(
        dimension=units.VOLTAGE,
        headings=["voltage", "volts", "volt", "v", "mv"],
        unit_bounds={"V": 400, "mV": 4e5, "uV": np.inf},
    ),
    "current": _Quantity(
        dimension=units.CURRENT,
        headings=["current", "amps", "ma", "i"],
        unit_bounds={"A": 30, "mA": 3e4, "uA": np.inf},
    ),
}


class PowerLog:
    """A table with one reading in each row. Each method gives a value for every row, with NaN for a missing number.

    `chosen_columns` has the user's choice of column for "frequency", "power", "voltage", "current" or "cluster".
    Each unit that has to be guessed adds a line to `notes`.
    """

    def __init__(self, table: Table, chosen_columns: Mapping[str, str | None], notes: list[str]) -> None:
        self._table = table
        self._chosen_columns = chosen_columns
        self._notes = notes

    def megahertz(self) -> Floats:
        """The clocks, rounded to whole MHz so that the readings at one step are equal."""
        column = self._find("frequency")
        clocks = self._read("frequency", column)
        implausible = (clocks < _MIN_CLOCK) | (clocks > _MAX_CLOCK)
        self._table.refuse(column, implausible, "is not a CPU's clock; correct it, or its unit")
        return np.round(clocks / HZ_PER_MHZ)

    def watts(self) -> Floats:
        """The power from its own column, or else as voltage × current."""
        column = self._power_column()
        if column is None:
            column = self._find("current")
            volts = self._read("voltage", self._find("voltage"))
            amperes = self._read("current", column)
            watts = volts * np.abs(amperes)  # a battery's current is negative while it discharges
        else:
            watts = self._read("power", column)
        implausible = (watts < 0) | (watts > MAX_WATTS)
        self._table.refuse(column, implausible, "gives a power that no machine draws; correct it")
        return watts

    def idle_column_watts(self) -> Floats | None:
        """The idle power, if it has a column of its own. One in percent is the CPU's idle time, and does not count."""
        column = self._table.search("idle", None, ["idle"])
        if column is None or self._table.headings[column].unit in PERCENT:
            return None
        watts = self._read("power", column)
        self._table.refuse(column, watts < 0, "is negative; correct it")
        return watts

    def idle_rows(self) -> RowMask:
        """The rows with `idle` in a column of states."""
        return self._rows_where(_STATE_HEADINGS, lambda cell: cell == "idle")

    def clusters(self) -> NDArray[np.str_]:
        """What each row says that it is of. The texts are empty if no column says."""
        table = self._table
        choice = self._chosen_columns.get("cluster")
        columns = table.columns_called(_CLUSTER_HEADINGS) if choice is None else [table.find("cluster", choice)]
        if not columns:
            return np.full(len(table), "")
        return np.array([cell.strip()[:_LONGEST_CLUSTER_NAME] for batch in table.batches(columns[0]) for cell in batch])

    def throttled_rows(self) -> RowMask:
        return self._rows_where(["throttled"], _says_throttled)

    def _power_column(self) -> int | None:
        """None if the power is to come from a voltage and a current."""
        if self._chosen_columns.get("voltage") or self._chosen_columns.get("current"):
            return None
        column = self._search("power")
        if column is None:
            voltage_column = self._search("voltage")
            current_column = self._search("current")
            if voltage_column is None or current_column is None:
                raise self._table.no_column("power", "give --voltage and --current, or ")
        return column

    def _search(self, key: str) -> int | None:
        return self._table.search(key, self._chosen_columns.get(key), _QUANTITIES[key].headings)

    def _find(self, key: str) -> int:
        return self._table.find(key, self._chosen_columns.get(key), _QUANTITIES[key].headings)

    def _read(self, key: str, column: int) -> Floats:
        """A column in SI units. If neither its heading nor its cells state a unit, the size of its values decides."""
        quantity = _QUANTITIES[key]
        readings = NumberColumn(self._table, column).read()
        heading = self._table.headings[column]
        finite_values = readings.values[np.isfinite(readings.values)]
        if heading.unit or readings.rows_by_unit or len(finite_values) == 0:
            return readings.in_si(quantity.dimension)

        typical_value = np.median(np.abs(finite_values))
        unit = next(unit for unit, bound in quantity.unit_bounds.items() if typical_value < bound)
        label = printable(heading.name) or column + 1
        self._notes.append(
            f"Assumed from its size: column '{label}' is in {unit}. A unit in its heading would settle it."
        )
        return readings.in_si(quantity.dimension, bare=quantity.dimension.to_si(1, unit))

    def _rows_where(self, names: list[str], test: Callable[[str], bool]) -> RowMask:
        """The rows whose cell passes `test`, in any column that has one of these names."""
        rows = np.zeros(len(self._table), bool)
        for column, heading in enumerate(self._table.headings):
            if any(heading.is_called(name) for name in names):
                rows |= [test(fold(cell)) for batch in self._table.batches(column) for cell in batch]
        return rows


def _says_throttled(cell: str) -> bool:
    """Whether it is a yes, or vcgencmd's flags with a last hex digit above 0. The other digits are about the past."""
    flags = _THROTTLE_FLAGS.fullmatch(cell)
    if flags:
        return flags[1] != "0"
    return cell in ("true", "yes")
