"""Measured channels and arrivals, from the user's own tables. docs/traces.md describes the keys."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from edgeloop import units
from edgeloop.model.channel import gain_from_rssi
from edgeloop.model.types import Floats
from edgeloop.scenario.fields import FilePath, Power, Section, Time, mistake
from edgeloop.tables.cells import MISSING, PERCENT, fold
from edgeloop.tables.numbers import NumberColumn, read_numbers
from edgeloop.tables.options import DateOrder, DecimalMark, TableOptions
from edgeloop.tables.reader import fingerprint, read_table
from edgeloop.tables.table import Table
from edgeloop.tables.times import find_seconds

_RSSI_WORDS = ["rssi", "rss", "rsrp", "signal", "dbm"]
_SIZE_WORDS = ["size", "bits", "bytes", "length", "len"]
_SIGNAL_UNITS = PERCENT | units.LEVEL.units | units.POWER.units
_WEAKEST_DBM = -200


def _column(value: object) -> object:
    if type(value) not in (str, int):
        raise ValueError(f"{value!r} is not a column; give its name in quotes, or its number from 1")
    return value


def _cell(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError(f"{value} is not a single value; give one number, or one text in quotes")
    return str(value) if isinstance(value, bool) else value


def _level_or_word(value: object) -> object:
    with suppress(ValueError):
        return units.LEVEL.parse(value)
    return _cell(value)


def _one_of(dimension: units.Dimension) -> BeforeValidator:
    """A unit alone, such as `ms`, means one of it."""
    return BeforeValidator(lambda v: dimension.parse(f"1 {v}" if isinstance(v, str) and v.strip().isalpha() else v))


ColumnChoice = Annotated[str | int, BeforeValidator(_column)]


class Trace(Section):
    """What every trace has: a file, the rows to keep, their times, and what the file leaves open."""

    model: Literal["trace"] = "trace"
    file: FilePath
    where: dict[str, Annotated[str | int | float, BeforeValidator(_cell)]] | None = None
    time: ColumnChoice | None = None
    time_unit: Annotated[float, _one_of(units.TIME), Field(gt=0, le=1e12)] | None = None
    period: Time | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None

    @model_validator(mode="after")
    def _one_source_of_times(self) -> Self:
        if self.period is not None and self.time is not None:
            raise mistake("period", "is for a table without times; give either time or period")
        return self

    def read(self) -> tuple[Floats, Floats]:
        """Ascending seconds from the earliest row, and their values. Both are shared, and so read-only."""
        return _read_once(type(self), self.model_dump_json(exclude_none=True), fingerprint(self.file))

    def _series(self, table: Table) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def _table(self) -> Table:
        return read_table(self.file, TableOptions(self.encoding, self.decimal, self.date_order)).where(self.where or {})

    def _value_column(self, table: Table, key: str, choice: str | int | None, words: Sequence[str]) -> int:
        """Without a header, a table that has no column to spare is plain: the times, then the values."""
        column = table.search(key, choice, words)
        if column is not None:
            return column
        if not table.has_header and len(table.columns) == (1 if self.period else 2):
            return 0 if self.period or table.search("time", self.time) == 1 else 1
        if not table.has_header and len(table.columns) == 2 and table.separator == ",":
            raise table.no_column(key, 'set decimal = "," if each line is one number, or ')
        raise table.no_column(key)

    def _in_time_order(self, table: Table, values: Floats, value_column: int | None) -> tuple[Floats, Floats]:
        if self.period is not None:
            return np.arange(len(table), dtype=np.float64) * self.period, values
        seconds = find_seconds(table, self.time, self.time_unit, besides=value_column)
        order = np.argsort(seconds, kind="stable")
        return seconds[order], values[order]


@lru_cache(maxsize=16)
def _read_once(kind: type[Trace], settings: str, _fingerprint: object) -> tuple[Floats, Floats]:
    trace = kind.model_validate_json(settings)
    seconds, values = trace._series(trace._table())
    seconds.flags.writeable = False
    values.flags.writeable = False
    return seconds, values


class ChannelTrace(Trace):
    """Its values are linear gains, 0 for no signal. Of rows with the same time, the last one counts."""

    rssi: ColumnChoice | None = None
    gain: ColumnChoice | None = None
    no_signal: Annotated[float | str, BeforeValidator(_level_or_word)] | None = None
    ap_tx_power: Annotated[Power, Field(gt=0)] = 0.1  # 20 dBm

    @model_validator(mode="after")
    def _one_source_of_gains(self) -> Self:
        if self.rssi is not None and self.gain is not None:
            raise mistake("gain", "replaces rssi; give only one of them")
        return self

    def _series(self, table: Table) -> tuple[Floats, Floats]:
        if self.gain is None:
            column = self._value_column(table, "rssi", self.rssi, _RSSI_WORDS)
        else:
            column = table.find("gain", self.gain)
        seconds, gains = self._in_time_order(table, self._gains(table, column), column)
        last = np.append(np.diff(seconds) > 0, True)
        return seconds[last], gains[last]

    def _gains(self, table: Table, column: int) -> Floats:
        words = {"-inf", fold(self.no_signal)} if isinstance(self.no_signal, str) else {"-inf"}
        readings = NumberColumn(table, column, MISSING | words).read()
        values = readings.values
        if self.no_signal is None and np.isnan(values).all():
            raise table.error_at(column, 0, "is no reading, nor is any below it; is this the right column?")
        marker = self.no_signal if isinstance(self.no_signal, float) else np.nan
        values[np.isneginf(values) | (values == marker)] = np.nan
        # Brackets in a heading may hold a remark, as in `RSSI (mean)`.
        scale = None if table.headings[column].unit.lower() in _SIGNAL_UNITS else 1.0
        if self.gain is not None:
            gains = readings.in_si(units.GAIN, scale)
            table.refuse(column, gains < 0, "is not a linear gain; for a column in dBm use the key rssi")
            return np.nan_to_num(gains)
        levels = readings.in_si(units.LEVEL, scale)
        remedy = "if it marks a missing reading, set no_signal to it"
        percentage = "is not an RSSI in dBm, which is negative; if it is a percentage, log dBm instead"
        table.refuse(column, levels >= 0, f"{percentage}; {remedy}")
        table.refuse(column, levels < _WEAKEST_DBM, f"is too weak for an RSSI in dBm; {remedy}")
        return np.nan_to_num(gain_from_rssi(levels, self.ap_tx_power))


class ArrivalTrace(Trace):
    """Its values are bits. Each row is a task of its own."""

    size: ColumnChoice | None = None
    size_unit: Annotated[float, _one_of(units.SIZE), Field(gt=0, le=1e15)] | None = None

    def _series(self, table: Table) -> tuple[Floats, Floats]:
        if self.size is None and self.size_unit and not self.period and len(table.columns) == 1:
            return self._in_time_order(table, np.full(len(table), self.size_unit), None)
        column = self._value_column(table, "size", self.size, _SIZE_WORDS)
        bits = read_numbers(table, column, units.SIZE, scale=self.size_unit)
        table.refuse(column, ~(bits >= 0), "is not a size; give 0 or more, or start the line with # to skip it")
        return self._in_time_order(table, bits, column)
