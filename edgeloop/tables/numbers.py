"""Reads a column of numbers, with their decimal marks and units."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from edgeloop.model.types import Floats, Integers
from edgeloop.tables.cells import MISSING, PERCENT, TWO_READINGS, evident_mark, fold, plain, split_quantity
from edgeloop.tables.table import Table
from edgeloop.units import FREQUENCY, SIZE, TIME, Dimension

_EVIDENCE_ROWS = 200  # of the other columns
_EVIDENCE_CELLS = 50
_NEVER_THOUSANDS = ("v", "a", "w", "ghz")  # no small computer takes 4,149 V
_THREE_PLACES = re.compile(r"[.,](?<!\d{4}.)\d{3}(?!\d)")  # a far quicker search than TWO_READINGS


def read_numbers(
    table: Table, column: int, dimension: Dimension, *, scale: float | None = None, bare: float = 1.0
) -> Floats:
    """SI values, NaN where a cell is empty.

    A cell without a unit is multiplied by `scale`; failing that it is in the header's unit, and failing that
    it is multiplied by `bare`.
    """
    readings = NumberColumn(table, column, often_grouped=dimension in (SIZE, FREQUENCY)).read()
    if not readings.rows_by_unit:
        readings = replace(readings, rows_by_unit=_units_beside(table, column + 1, dimension))
    return readings.in_si(dimension, scale, bare)


def _units_beside(table: Table, column: int, dimension: Dimension) -> dict[str, Integers]:
    """Instruments often write each number's unit in the next column."""
    if column == len(table.columns) or fold(table.cell(column, 0)) not in dimension.units:
        return {}
    if table.has_header and table.headings[column].name and {"unit", "units"}.isdisjoint(table.headings[column].words):
        return {}
    return _rows_by_unit([cell.strip() for cells in table.batches(column) for cell in cells])


def _rows_by_unit(units: list[str]) -> dict[str, Integers]:
    rows = defaultdict(list)
    for row, unit in enumerate(units):
        rows[unit].append(row)
    return {unit: np.array(numbers) for unit, numbers in rows.items() if unit}


@dataclass(frozen=True)
class Readings:
    """Numbers as they were written, and the rows whose cells have a unit."""

    table: Table
    column: int
    values: Floats
    rows_by_unit: dict[str, Integers]

    def in_si(self, dimension: Dimension, scale: float | None = None, bare: float = 1.0) -> Floats:
        unitless = ~np.isnan(self.values)
        result = self.values.copy()
        with np.errstate(over="ignore"):
            for unit, rows in self.rows_by_unit.items():
                unitless[rows] = False
                result[rows] = self._convert(self.values[rows], unit, dimension, int(rows[0]))
            heading_unit = self.table.headings[self.column].unit
            if scale is not None:
                result[unitless] *= scale
            elif heading_unit and unitless.any():
                first = int(unitless.argmax())
                result[unitless] = self._convert(self.values[unitless], heading_unit, dimension, first)
            else:
                if self.rows_by_unit:
                    self._refuse(unitless & (self.values != 0), "has no unit, though other cells do; add it")
                result[unitless] *= bare
        self._refuse(np.isinf(result), "is not a finite number; correct it")
        return result

    def _convert(self, values: Floats, unit: str, dimension: Dimension, row: int) -> Floats:
        table = self.table
        if unit.lower() in PERCENT:
            remedy = f'log a {dimension.name} such as "{dimension.example}" instead'
            raise table.error_at(self.column, row, f"is a percentage, whose scale is unknown; {remedy}")
        try:
            key = dimension.key(unit)
        except ValueError as error:
            complaint = f"is in {unit}, but {error}"
            if dimension in (TIME, SIZE) and unit not in self.rows_by_unit:
                complaint += f", or set {table.options.setting(f'{dimension.name}_unit', dimension.example)}"
            raise table.error_at(self.column, row, complaint) from None
        if key in dimension.logarithmic:
            return np.asarray(dimension.logarithmic[key](values))  # type: ignore[arg-type]
        factor = dimension.factors[key]
        # Dividing by 1000 rounds correctly, which multiplying by 0.001 does not.
        return values * factor if factor >= 1 else values / round(1 / factor)

    def _refuse(self, wrong: NDArray[np.bool_], complaint: str) -> None:
        self.table.refuse(self.column, wrong, complaint)


@dataclass
class NumberColumn:
    table: Table
    column: int
    missing: Collection[str] = MISSING  # in lower case
    often_grouped: bool = False  # whole thousands are as likely here as three decimals

    def read(self, convert: Callable[[str], float] = float) -> Readings:
        """`convert` is given each number as Python writes it."""
        values = np.empty(len(self.table))
        rows_by_unit: defaultdict[str, list[Integers]] = defaultdict(list)
        start = 0
        for cells in self.table.batches(self.column):
            text = "\0".join(cells)
            doubtful = (not text.isascii() or _THREE_PLACES.search(text)) and TWO_READINGS.search(plain(text))
            mark = self._mark_for(cells, start) if doubtful else "," if "," in text else "."
            numbers = self._all_at_once(cells, text, mark, convert)
            if numbers is None:
                numbers, units = self._one_by_one(cells, start, mark, convert)
                for unit, rows in _rows_by_unit(units).items():
                    rows_by_unit[unit].append(start + rows)
            values[start : start + len(cells)] = numbers
            start += len(cells)
        joined = {unit: np.concatenate(rows) for unit, rows in rows_by_unit.items()}
        return Readings(self.table, self.column, values, joined)

    def _all_at_once(
        self, cells: list[str], text: str, mark: str, convert: Callable[[str], float]
    ) -> list[float] | None:
        if "_" in text or (mark == "," and "." in text):
            return None
        with suppress(ValueError, ArithmeticError):
            return list(map(convert, text.replace(",", ".").split("\0") if mark == "," else cells))
        return None

    def _one_by_one(
        self, cells: list[str], start: int, mark: str, convert: Callable[[str], float]
    ) -> tuple[list[float], list[str]]:
        parsed = {}
        for cell in dict.fromkeys(cells):
            if quantity := split_quantity(cell, mark):
                parsed[cell] = convert(quantity[0]), quantity[1]
            elif fold(cell) in self.missing:
                parsed[cell] = np.nan, ""
            else:
                complaint = "is not a number; correct it, or start the line with # to skip it"
                raise self.table.error_at(self.column, start + cells.index(cell), complaint)
        return [parsed[cell][0] for cell in cells], [parsed[cell][1] for cell in cells]

    def _mark_for(self, cells: list[str], start: int) -> str:
        """The decimal mark, for a batch in which some cell has two readings."""
        if self._stated_mark:
            return self._stated_mark
        unit = self.table.headings[self.column].unit.lower()
        if unit in _NEVER_THOUSANDS:
            return "," if "," in "".join(cells) else "."
        # A point is a decimal point, except in what a spreadsheet set to decimal commas may have saved.
        often_grouped = self.often_grouped or unit in FREQUENCY.units
        doubt_points = self.table.separator == ";" or (self.table.separator == "\t" and often_grouped)
        for row, cell in enumerate(cells, start):
            if TWO_READINGS.search(plain(cell)) and ("," in cell or doubt_points):
                setting = self.table.options.setting("decimal", ".", ",")
                raise self.table.error_at(
                    self.column, row, f"may have a decimal mark or a thousands mark; set {setting}"
                )
        return "."

    @cached_property
    def _stated_mark(self) -> str | None:
        """What the user says, else the column's other cells, else the other columns."""
        table = self.table
        if table.options.decimal:
            return table.options.decimal
        batches = table.columns[self.column].batches(np.arange(len(table.lines)))
        marks = _marks(chain.from_iterable(map(_unlike_thousands, batches)), by_grouping=True)
        if not marks:
            top = np.arange(min(len(table.lines), _EVIDENCE_ROWS))
            cells = chain.from_iterable(next(column.batches(top)) for column in table.columns)
            marks = _marks(cells, by_grouping=False) - ({","} if table.separator == "," else set())
        return marks.pop() if len(marks) == 1 else None


def _unlike_thousands(cells: list[str]) -> Iterable[str]:
    rest = TWO_READINGS.sub("", "\0".join(cells))
    return rest.split("\0") if "." in rest or "," in rest else []


def _marks(cells: Iterable[str], *, by_grouping: bool) -> set[str]:
    marks = (evident_mark(cell, by_grouping=by_grouping) for cell in cells)
    return set(islice(filter(None, marks), _EVIDENCE_CELLS))
