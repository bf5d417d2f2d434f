"""Measured channels and arrivals, from the user's own tables. docs/traces.md describes the keys."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import chain
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from edgeloop import units
from edgeloop.model.arrivals import ANY_WORKLOAD
from edgeloop.model.channel import gain_from_rssi
from edgeloop.model.types import NONE, Floats
from edgeloop.scenario.fields import (
    DEFAULT_AP_TX_POWER,
    MAX_BITS,
    MAX_SECONDS,
    FilePath,
    PositivePower,
    Section,
    Time,
    invalid_key,
)
from edgeloop.tables.cells import MISSING, PERCENT, fold
from edgeloop.tables.numbers import NumberColumn, Readings, read_numbers
from edgeloop.tables.options import DateOrder, DecimalMark, TableOptions
from edgeloop.tables.reader import Fingerprint, fingerprint, read_table
from edgeloop.tables.table import Table
from edgeloop.tables.times import find_seconds

# What each column is usually called, with the best name first.
_RSSI_WORDS = ["rssi", "rss", "rsrp", "signal", "dbm"]
_SIZE_WORDS = ["size", "bits", "bytes", "length", "len"]

_SIGNAL_UNITS = PERCENT | units.LEVEL.units | units.POWER.units
_MIN_RSSI_DBM = -200  # far below any receiver's noise, so a lower figure is a marker such as -9999
# A sweep loads its scenario again for every point, and this spares it the parsing. Each takes 16 bytes for a row.
_CACHED_SERIES = 16


def _check_column_choice(value: object) -> object:
    if type(value) not in (str, int):  # `isinstance` would let a bool pass
        raise ValueError(f"{value!r} is not a column; give its name in quotes, or its number from 1")
    return value


def _as_cell_value(value: object) -> object:
    """A value to compare cells with. `true` is compared as that word, not as the number 1."""
    if not isinstance(value, str | int | float):
        raise ValueError(f"{value} is not a single value; give one number, or one text in quotes")
    return str(value) if isinstance(value, bool) else value


def _as_level_or_word(value: object) -> object:
    try:
        return units.LEVEL.parse(value)
    except ValueError:
        return _as_cell_value(value)


def _unit_validator(dimension: units.Dimension) -> BeforeValidator:
    """Reads a quantity such as `32 bit`, or a unit alone, which means one of it: `ms` is `1 ms`."""

    def parse(value: object) -> float:
        if isinstance(value, str) and value.strip().isalpha():
            value = f"1 {value}"
        return dimension.parse(value)

    return BeforeValidator(parse)


ColumnChoice = Annotated[str | int, BeforeValidator(_check_column_choice)]
_CellValue = Annotated[str | int | float, BeforeValidator(_as_cell_value)]


class Series(NamedTuple):
    """The values of a trace, in the order of their times."""

    seconds: Floats  # from the earliest row
    values: Floats

    def until(self, end: float) -> "Series":
        """The rows up to and including `end` seconds."""
        kept = self.seconds <= end
        return Series(seconds=self.seconds[kept], values=self.values[kept])


class TableFile(Section):
    """A file with a table, the rows to keep, and what the file leaves open."""

    file: FilePath
    where: dict[str, _CellValue] | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    def read_table(self) -> Table:
        return read_table(self.file, self._options()).where(self.where or {})

    def _options(self) -> TableOptions:
        return TableOptions(encoding=self.encoding, decimal=self.decimal)


class Trace(TableFile):
    """A table whose rows have times."""

    model: Literal["trace"] = "trace"
    time: ColumnChoice | None = None
    time_unit: Annotated[float, _unit_validator(units.TIME), Field(gt=0, le=MAX_SECONDS)] | None = None
    period: Time | None = None
    date_order: DateOrder | None = None

    @model_validator(mode="after")
    def _check_one_source_of_times(self) -> Self:
        if self.period is not None and self.time is not None:
            raise invalid_key("period", "is for a table without times; give either time or period")
        return self

    def read(self) -> Series:
        """Read the file. Traces with the same keys share the arrays, which are read-only. Raises InputError."""
        keys_as_json = self.model_dump_json(exclude_none=True)
        return _read_cached(type(self), keys_as_json, fingerprint(self.file))

    def _options(self) -> TableOptions:
        return TableOptions(encoding=self.encoding, decimal=self.decimal, date_order=self.date_order)

    def _read_series(self, table: Table) -> Series:
        """Each kind of trace finds its own values in the table."""
        raise NotImplementedError

    def _find_value_column(self, table: Table, key: str, choice: str | int | None, words: Sequence[str]) -> int:
        """As `Table.find`. But a table without a header needs no choice if only one column can hold the values."""
        column = table.search(key, choice, words)
        if column is not None:
            return column
        if table.has_header:
            raise table.no_column(key)
        width = len(table.columns)
        if self.period is None and width == 2:
            # The times come first, unless the user says otherwise.
            time_column = table.search("time", self.time)
            return 0 if time_column == 1 else 1
        if self.period is not None and width == 1:
            return 0
        if width == 2 and table.separator == ",":
            raise table.no_column(key, 'set decimal = "," if each line is one number, or ')
        raise table.no_column(key)

    def _in_time_order(self, table: Table, values: Floats, value_column: int | None) -> Series:
        """Give each value its time, and sort by it. Rows with the same time keep their order."""
        if self.period is not None:
            row_numbers = np.arange(len(table), dtype=np.float64)
            return Series(seconds=row_numbers * self.period, values=values)
        seconds = find_seconds(table, self.time, self.time_unit, value_column=value_column)
        order = np.argsort(seconds, kind="stable")
        return Series(seconds=seconds[order], values=values[order])


@lru_cache(maxsize=_CACHED_SERIES)
def _read_cached(trace_class: type[Trace], keys_as_json: str, _fingerprint: Fingerprint) -> Series:
    """The trace comes as JSON, since its `where` is a dictionary, which cannot be a part of the cache's key."""
    trace = trace_class.model_validate_json(keys_as_json)
    series = trace._read_series(trace.read_table())
    series.seconds.flags.writeable = False
    series.values.flags.writeable = False
    return series


class ChannelTrace(Trace):
    """A measured channel. Its values are linear gains, with 0 for no signal."""

    rssi: ColumnChoice | None = None
    gain: ColumnChoice | None = None
    no_signal: Annotated[float | str, BeforeValidator(_as_level_or_word)] | None = None
    ap_tx_power: PositivePower = DEFAULT_AP_TX_POWER
    access_point: ColumnChoice | None = None  # the column that says which one each row is of

    @model_validator(mode="after")
    def _check_one_source_of_gains(self) -> Self:
        if self.rssi is not None and self.gain is not None:
            raise invalid_key("gain", "replaces rssi; give only one of them")
        return self

    def read_links(self, names: list[str]) -> dict[int, Series]:
        """For a trace with an `access_point` column: the rows of each of `names` that has any, by its place there."""
        assert self.access_point is not None
        table = self.read_table()
        column = table.find("access_point", self.access_point)
        place_of = {fold(name): place for place, name in enumerate(names)}
        places = np.array([place_of.get(fold(cell), NONE) for cell in chain.from_iterable(table.batches(column))])
        heard = np.unique(places[places != NONE]).tolist()
        if len(heard) < len(names):  # otherwise the rest are of access points that the scenario leaves out
            unheard = next(name for place, name in enumerate(names) if place not in heard)
            problem = f"is no access point of the scenario, and no row is of '{unheard}'; give both the same name"
            table.refuse(column, places == NONE, problem)

        gain_column = self._gain_column(table)
        both = self._in_time_order(table, np.column_stack([places, self._read_gains(table, gain_column)]), gain_column)
        places, gains = both.values.T
        return {
            place: _last_at_each_time(Series(seconds=both.seconds[places == place], values=gains[places == place]))
            for place in heard
        }

    def _read_series(self, table: Table) -> Series:
        column = self._gain_column(table)
        return _last_at_each_time(self._in_time_order(table, self._read_gains(table, column), column))

    def _gain_column(self, table: Table) -> int:
        if self.gain is None:
            return self._find_value_column(table, "rssi", self.rssi, _RSSI_WORDS)
        return table.find("gain", self.gain)

    def _read_gains(self, table: Table, column: int) -> Floats:
        readings = self._read_signal(table, column)
        # Brackets in a heading may hold a remark, as in `RSSI (mean)`. A scale of 1 keeps it from counting as a unit.
        heading_has_unit = table.headings[column].unit.lower() in _SIGNAL_UNITS
        scale = None if heading_has_unit else 1.0
        if self.gain is None:
            rssi_dbm = readings.in_si(units.LEVEL, scale)
            _refuse_impossible_rssi(table, column, rssi_dbm)
            gains = gain_from_rssi(rssi_dbm, self.ap_tx_power)
        else:
            gains = readings.in_si(units.GAIN, scale)
            table.refuse(column, gains < 0, "is not a linear gain; for a column in dBm use the key rssi")
        return np.nan_to_num(gains, nan=0.0)

    def _read_signal(self, table: Table, column: int) -> Readings:
        """The column's numbers, with NaN for no signal: an empty cell, `-inf`, or the user's `no_signal`."""
        missing = MISSING | {"-inf"}
        if isinstance(self.no_signal, str):
            missing |= {fold(self.no_signal)}
        readings = NumberColumn(table, column, missing=missing).read()
        values = readings.values
        if self.no_signal is None and np.isnan(values).all():
            raise table.error_at(column, 0, "is no reading, nor is any below it; is this the right column?")
        values[np.isneginf(values)] = np.nan
        if isinstance(self.no_signal, float):
            values[values == self.no_signal] = np.nan
        return readings


def _last_at_each_time(series: Series) -> Series:
    is_last = np.append(np.diff(series.seconds) > 0, True)
    return Series(seconds=series.seconds[is_last], values=series.values[is_last])


def _refuse_impossible_rssi(table: Table, column: int, rssi_dbm: Floats) -> None:
    remedy = "if it marks a missing reading, set no_signal to it"
    not_negative = "is not an RSSI in dBm, which is negative; if it is a percentage, log dBm instead"
    table.refuse(column, rssi_dbm >= 0, f"{not_negative}; {remedy}")
    table.refuse(column, rssi_dbm < _MIN_RSSI_DBM, f"is too weak for an RSSI in dBm; {remedy}")


class ArrivalTrace(Trace):
    """Measured arrivals. Each row is a task of its own, and its value is the task's size in bits."""

    size: ColumnChoice | None = None
    size_unit: Annotated[float, _unit_validator(units.SIZE), Field(gt=0, le=MAX_BITS)] | None = None
    workload: ColumnChoice | None = None

    def read_workloads(self, names: list[str]) -> Series:
        """For a trace with a `workload` column: the same rows as `read`, each with its workload's place in `names`."""
        keys = self.model_dump(include={*Trace.model_fields, "workload"}, exclude_none=True)
        return _WorkloadTrace(names=names, **keys).read()

    def _read_series(self, table: Table) -> Series:
        other_columns = len(table.columns) - (self.workload is not None)
        has_only_times = other_columns == 1 and self.size is None and self.period is None
        if has_only_times and self.size_unit is not None:
            bits = np.full(len(table), self.size_unit)  # every task is one `size_unit` large
            return self._in_time_order(table, bits, value_column=None)
        column = self._find_value_column(table, "size", self.size, _SIZE_WORDS)
        bits = read_numbers(table, column, units.SIZE, scale=self.size_unit)
        is_not_a_size = np.isnan(bits) | (bits < 0)
        table.refuse(column, is_not_a_size, "is not a size; give 0 or more, or start the line with # to skip it")
        return self._in_time_order(table, bits, column)


class _WorkloadTrace(Trace):
    """The `workload` column of measured arrivals. Its values are places in `names`."""

    workload: ColumnChoice
    names: list[str]

    def _read_series(self, table: Table) -> Series:
        column = table.find("workload", self.workload)
        place_of = {"": ANY_WORKLOAD}
        for place, name in enumerate(self.names):
            place_of.setdefault(f"'{name}", place)  # as text is marked for a spreadsheet
            place_of[name.strip()] = place
        cells = chain.from_iterable(table.batches(column))
        places = np.array([place_of.get(cell.strip(), np.nan) for cell in cells], float)
        problem = "is not among the group's workloads; add it to the group's key `workload`, or empty the cell"
        table.refuse(column, np.isnan(places), problem)
        return self._in_time_order(table, places, column)
