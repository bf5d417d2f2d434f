"""What all traces share: their file, their times, and a cache of what was read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from edgeloop import units
from edgeloop.model.types import Floats
from edgeloop.scenario.fields import MAX_SECONDS, FilePath, Section, Time, invalid_key
from edgeloop.scenario.traces.recording import Recording, Series
from edgeloop.tables.account import count_of
from edgeloop.tables.options import DateOrder, DecimalMark, TableOptions
from edgeloop.tables.reader import Fingerprint, fingerprint, read_table
from edgeloop.tables.restarts import end_to_end, find_restarts, usual_step
from edgeloop.tables.table import Table
from edgeloop.tables.times import find_seconds

# A sweep loads its scenario again for every point, and this spares it the parsing. Each takes 16 bytes for a row.
_CACHED_RECORDINGS = 16
_KEYS_OF_THE_RUN = {"repeat", "offset"}  # they change nothing in how the file is read


def _check_column_choice(value: object) -> object:
    if type(value) not in (str, int):  # `isinstance` would let a bool pass
        raise ValueError(f"{value!r} is not a column; give its name in quotes, or its number from 1")
    return value


def as_cell_value(value: object) -> object:
    """A value to compare cells with. `true` is compared as that word, not as the number 1."""
    if not isinstance(value, str | int | float):
        raise ValueError(f"{value} is not a single value; give one number, or one text in quotes")
    return str(value) if isinstance(value, bool) else value


def unit_validator(dimension: units.Dimension) -> BeforeValidator:
    """Reads a quantity such as `32 bit`, or a unit alone, which means one of it: `ms` is `1 ms`."""

    def parse(value: object) -> float:
        if isinstance(value, str) and value.strip()[:1].isalpha():
            value = f"1 {value}"
        return dimension.parse(value)

    return BeforeValidator(parse)


ColumnChoice = Annotated[str | int, BeforeValidator(_check_column_choice)]
_CellValue = Annotated[str | int | float, BeforeValidator(as_cell_value)]


class TableFile(Section):
    """A file with a table, the rows to keep, and what the file leaves open."""

    file: FilePath
    where: dict[str, _CellValue] | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    extra_cells: Literal["ignore"] | None = None

    def read_table(self) -> Table:
        return read_table(self.file, self._options()).where(self.where or {})

    def _options(self) -> TableOptions:
        return TableOptions(encoding=self.encoding, decimal=self.decimal, ignores_extra_cells=bool(self.extra_cells))


class Trace(TableFile):
    """A table whose rows have times."""

    model: Literal["trace"] = "trace"
    time: ColumnChoice | None = None
    time_unit: Annotated[float, unit_validator(units.TIME), Field(gt=0, le=MAX_SECONDS)] | None = None
    time_format: str | None = None
    period: Time | None = None
    date_order: DateOrder | None = None
    restarts: Literal["append", "merge"] | None = None

    @model_validator(mode="after")
    def _check_one_source_of_times(self) -> Self:
        if self.period is not None and self.time is not None:
            raise invalid_key("period", "is for a table without times; give either time or period")
        if self.time_format is not None and (self.period, self.time_unit) != (None, None):
            raise invalid_key("time_format", "is for a column of dates; remove it, or period and time_unit")
        return self

    def record(self, names: tuple[str, ...] = ()) -> Recording:
        """Read the file. Traces with the same keys share the arrays, which are read-only. Raises InputError.

        `names` are the workloads or the access points that a column of it may name.
        """
        keys_as_json = self.model_dump_json(exclude=_KEYS_OF_THE_RUN, exclude_none=True)
        return _record_cached(type(self), keys_as_json, names, fingerprint(self.file))

    def read(self) -> Series:
        """The times and the values of `record`."""
        recording = self.record()
        return Series(seconds=recording.seconds, values=recording.values)

    def _options(self) -> TableOptions:
        return replace(super()._options(), date_order=self.date_order, time_format=self.time_format)

    def _record(self, names: tuple[str, ...]) -> Recording:
        """Each kind of trace finds its own values in the file."""
        raise NotImplementedError

    def _has_parallel_runs(self) -> bool:
        """Whether the trace is known to hold several series, one below the other, that cover the same time."""
        return False

    def _find_value_column(
        self, table: Table, key: str, choice: str | int | None, words: Sequence[str], alternative: str = ""
    ) -> int:
        """As `Table.find`. But a table without a header needs no choice if only one column can hold the values."""
        column = table.search(key, choice, words)
        if column is not None:
            if choice is None:
                table.doubt_rivals(key, column, words)
            return column
        width = len(table.columns)
        if not table.has_header and self.period is None and width == 2:
            # The times come first, unless the user says otherwise.
            time_column = table.search("time", self.time)
            return table.take(key, 0 if time_column == 1 else 1)
        if not table.has_header and self.period is not None and width == 1:
            return table.take(key, 0)
        if not table.has_header and width == 2 and table.separator == ",":
            alternative = 'set decimal = "," if each line is one number, or '
        raise table.no_column(key, alternative)

    def _in_time_order(
        self, table: Table, values: Floats, value_column: int | None, further: dict[str, Floats] | None = None
    ) -> Recording:
        """Give each value its time, and sort by it. Rows with the same time keep their order."""
        if self.period is not None:
            seconds = np.arange(len(table), dtype=np.float64) * self.period
        else:
            seconds = self._one_clock(table, find_seconds(table, self.time, self.time_unit, value_column=value_column))
        table.account.span = float(seconds.max())
        recording = Recording(seconds=seconds, values=values, length=0.0, account=table.account, further=further or {})
        if (np.diff(seconds) < 0).any():
            recording = recording.select(np.argsort(seconds, kind="stable"))
        last_turn = self.period or usual_step(recording.seconds)
        return replace(recording, length=table.account.span + last_turn)

    def _one_clock(self, table: Table, seconds: Floats) -> Floats:
        restarts = find_restarts(seconds)
        if self.restarts == "append":
            return end_to_end(seconds, restarts)
        if len(restarts) and self.restarts is None and not self._has_parallel_runs():
            table.doubt_at(
                int(restarts[0]),
                f"the time starts again here, so {count_of(len(restarts) + 1, 'run')} were shuffled into one; play "
                'them in turn with restarts = "append", choose one with `where`, or confirm it with restarts = "merge"',
            )
        return seconds


@lru_cache(maxsize=_CACHED_RECORDINGS)
def _record_cached(
    trace_class: type[Trace], keys_as_json: str, names: tuple[str, ...], _fingerprint: Fingerprint
) -> Recording:
    """The trace comes as JSON, since its `where` is a dictionary, which cannot be a part of the cache's key."""
    recording = trace_class.model_validate_json(keys_as_json)._record(names)
    for array in (recording.seconds, recording.values, *recording.further.values()):
        array.flags.writeable = False
    return recording
