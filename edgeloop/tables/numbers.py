"""Reads a column of numbers, and converts them from their units to SI."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.types import Floats, Integers
from edgeloop.tables.cells import MISSING, PERCENT, fold, split_quantity
from edgeloop.tables.decimal_marks import DecimalMarkFinder
from edgeloop.tables.table import Table
from edgeloop.text import first_few, quantity
from edgeloop.units import BITS_PER_BYTE, FREQUENCY, SIZE, Dimension

_ToFloat = Callable[[str], float]
_KEYS_WITH_UNITS = ("time", "size", "rate", "cycles", "deadline")


def read_numbers(
    table: Table, column: int, dimension: Dimension, *, scale: float | None = None, bare: float = 1.0
) -> Floats:
    """The column's values in SI, with NaN where a cell is empty. `Readings.in_si` explains `scale` and `bare`."""
    often_grouped = dimension in (SIZE, FREQUENCY)
    readings = NumberColumn(table, column, often_grouped=often_grouped).read()
    # Instruments often write each number's unit in the next column.
    next_column = column + 1
    if not readings.rows_by_unit and _is_unit_column(table, next_column, dimension):
        cells = chain.from_iterable(table.batches(next_column))
        readings = replace(readings, rows_by_unit=_rows_by_unit(map(str.strip, cells)))
    return readings.in_si(dimension, scale, bare)


def _is_unit_column(table: Table, column: int, dimension: Dimension) -> bool:
    """Whether the column starts with a unit of `dimension`, and has no name other than `unit`."""
    if column == len(table.columns):
        return False
    if fold(table.cell(column, 0)) not in dimension.units:
        return False
    heading = table.headings[column]
    if table.has_header and heading.name:
        return "unit" in heading.words or "units" in heading.words
    return True


def _unit_name(dimension: Dimension, factor: float) -> str:
    """What a 1 stands for, such as `ms` or `units of 32 bit`. It is empty for a plain number."""
    symbol = dimension.symbol
    if not symbol:
        return ""
    names = [quantity(factor, symbol), quantity(factor / BITS_PER_BYTE, symbol.replace("bit", "B"))]
    if names[0].startswith("1 "):
        return names[0].removeprefix("1 ")
    if "bit" in symbol and names[1].startswith("1 "):
        return names[1].removeprefix("1 ")
    return f"units of {names[0]}"


def _rows_by_unit(unit_of_each_row: Iterable[str]) -> dict[str, Integers]:
    """The rows that have each unit. Rows without one are left out."""
    rows_by_unit = defaultdict(list)
    for row, unit in enumerate(unit_of_each_row):
        rows_by_unit[unit].append(row)
    return {unit: np.array(rows) for unit, rows in rows_by_unit.items() if unit}


@dataclass(frozen=True)
class Readings:
    """The numbers of a column as they were written, before any unit is applied."""

    table: Table
    column: int
    values: Floats  # NaN where a cell is empty
    rows_by_unit: dict[str, Integers]  # the rows whose cells have a unit of their own, such as `8 kB`

    def in_si(self, dimension: Dimension, scale: float | None = None, bare: float = 1.0) -> Floats:
        """The values in SI. Each takes its unit from the first of these that there is:

        1. its own cell;
        2. `scale`, the SI value of a 1 according to the user's setting;
        3. the column's heading;
        4. `bare`, the SI value of a 1 when nothing states a unit.
        """
        result = self.values.copy()
        unitless = ~np.isnan(self.values)
        heading_unit = self.table.headings[self.column].unit
        with np.errstate(over="ignore"):  # an overflow is refused below, with its line
            for unit, rows in self.rows_by_unit.items():
                unitless[rows] = False
                result[rows] = self._convert(self.values[rows], unit, dimension, first_row=int(rows[0]))
            if scale is not None:
                result[unitless] *= scale
            elif heading_unit and unitless.any():
                first_row = int(unitless.argmax())
                result[unitless] = self._convert(self.values[unitless], heading_unit, dimension, first_row)
            else:
                if self.rows_by_unit:
                    needs_unit = unitless & (self.values != 0)
                    self._refuse(needs_unit, "has no unit, though other cells do; add it")
                result[unitless] *= bare
        self._refuse(np.isinf(result), "is not a finite number; correct it")
        self._account_for_unit(dimension, scale, bare, has_unitless_cells=bool(unitless.any()))
        return result

    def _account_for_unit(
        self, dimension: Dimension, scale: float | None, bare: float, has_unitless_cells: bool
    ) -> None:
        account = self.table.account
        heading_unit = self.table.headings[self.column].unit
        if self.rows_by_unit and not (has_unitless_cells and (scale or heading_unit)):
            account.units[self.column] = first_few(list(self.rows_by_unit))
        elif scale is None and heading_unit:
            account.units[self.column] = heading_unit
        else:
            account.units[self.column] = _unit_name(dimension, scale or bare)
            if scale is None:
                account.assumed.add(self.column)

    def _convert(self, values: Floats, unit: str, dimension: Dimension, first_row: int) -> Floats:
        unit = self._canonical_unit(unit, dimension, first_row)
        if unit in dimension.logarithmic:
            to_linear = dimension.logarithmic[unit]
            return np.asarray(to_linear(values))  # type: ignore[arg-type]
        factor = dimension.factors[unit]
        if factor >= 1:
            return values * factor
        # Dividing by 1000 rounds correctly, which multiplying by 0.001 does not.
        return values / round(1 / factor)

    def _canonical_unit(self, unit: str, dimension: Dimension, row: int) -> str:
        """As `Dimension.canonical_unit`, but raises an InputError that points at `row`."""
        table = self.table
        if unit.lower() in PERCENT:
            remedy = f'log a {dimension.name} such as "{dimension.example}" instead'
            raise table.error_at(self.column, row, f"is a percentage, whose scale is unknown; {remedy}")
        try:
            return dimension.canonical_unit(unit)
        except ValueError as error:
            problem = f"is in {unit}, but {error}"
            # A setting such as `time_unit` outranks a heading's unit, but not a cell's.
            is_from_heading = unit not in self.rows_by_unit
            choice = table.account.choices.get(self.column)
            if is_from_heading and choice is not None and choice.key in _KEYS_WITH_UNITS:
                setting = table.options.format_setting(f"{choice.key}_unit", dimension.example.split()[-1])
                problem += f", or set {setting}"
            raise table.error_at(self.column, row, problem) from None

    def _refuse(self, wrong: NDArray[np.bool_], problem: str) -> None:
        self.table.refuse(self.column, wrong, problem)


@dataclass
class NumberColumn:
    """Parses the cells of one column into numbers, a batch at a time."""

    table: Table
    column: int
    missing: Collection[str] = MISSING  # the cells that mean "no value", in lower case
    often_grouped: bool = False  # whether 1.200 is as likely to be 1200 as 1.2 here, as it is for a size
    _marks: dict[int, str] = field(default_factory=dict, init=False)  # by a batch's first row, for a second reading

    def read(self, to_float: _ToFloat = float) -> Readings:
        """Parse every row. `to_float` is given each number as Python writes it, such as `1234.5`."""
        values = np.empty(len(self.table))
        batches_by_unit: defaultdict[str, list[Integers]] = defaultdict(list)
        first_row = 0
        for cells in self.table.batches(self.column):
            joined_cells = "\0".join(cells)
            if first_row not in self._marks:
                self._marks[first_row] = self._mark_finder.for_batch(cells, joined_cells, first_row)
            decimal_mark = self._marks[first_row]
            numbers = _parse_plain_numbers(cells, joined_cells, decimal_mark, to_float)
            if numbers is None:
                numbers, units = self._parse_each_cell(cells, first_row, decimal_mark, to_float)
                for unit, rows in _rows_by_unit(units).items():
                    batches_by_unit[unit].append(first_row + rows)
            values[first_row : first_row + len(cells)] = numbers
            first_row += len(cells)
        rows_by_unit = {unit: np.concatenate(batches) for unit, batches in batches_by_unit.items()}
        return Readings(table=self.table, column=self.column, values=values, rows_by_unit=rows_by_unit)

    @cached_property
    def _mark_finder(self) -> DecimalMarkFinder:
        return DecimalMarkFinder(table=self.table, column=self.column, often_grouped=self.often_grouped)

    def _parse_each_cell(
        self, cells: list[str], first_row: int, decimal_mark: str, to_float: _ToFloat
    ) -> tuple[list[float], list[str]]:
        """The slow path, for units, thousands marks and empty cells: the number of each cell, and its unit."""
        number_of: dict[str, float] = {}
        unit_of: dict[str, str] = {}
        for cell in dict.fromkeys(cells):  # a text that repeats is parsed once
            if number_and_unit := split_quantity(cell, decimal_mark):
                number, unit = number_and_unit
                number_of[cell] = to_float(number)
                unit_of[cell] = unit
            elif fold(cell) in self.missing:
                number_of[cell] = np.nan
                unit_of[cell] = ""
            else:
                problem = "is not a number; correct it, or start the line with # to skip it"
                raise self.table.error_at(self.column, first_row + cells.index(cell), problem)
        numbers = [number_of[cell] for cell in cells]
        units = [unit_of[cell] for cell in cells]
        return numbers, units


def _parse_plain_numbers(
    cells: list[str], joined_cells: str, decimal_mark: str, to_float: _ToFloat
) -> list[float] | None:
    """The fast path, for a batch that holds nothing but plain numbers. None for any other."""
    if "_" in joined_cells:  # Python would read 1_0 as 10
        return None
    if decimal_mark == ",":
        if "." in joined_cells:
            return None
        cells = joined_cells.replace(",", ".").split("\0")
    try:
        return list(map(to_float, cells))
    except (ValueError, ArithmeticError):
        return None
