"""Measured arrivals: a task in each row, or a count of tasks."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from edgeloop import limits, units
from edgeloop.model.arrivals import ANY_WORKLOAD, SizeTrace
from edgeloop.model.types import Floats
from edgeloop.scenario.fields import MAX_BITS, Size, invalid_key
from edgeloop.scenario.traces.base import ColumnChoice, unit_validator
from edgeloop.scenario.traces.playback import Playback, PlayedTrace
from edgeloop.scenario.traces.recording import Recording
from edgeloop.scenario.workloads import MAX_CYCLES
from edgeloop.tables.cells import is_value
from edgeloop.tables.numbers import read_numbers
from edgeloop.tables.table import Table
from edgeloop.text import quantity

SIZE_WORDS = ["size", "bits", "bytes", "length", "len"]  # what the column is usually called, with the best name first
COUNT_WORDS = ["count", "requests", "invocations", "arrivals", "tasks"]
# With these beside such a word, a column still counts tasks, as `num_requests` does. `retry_count` does not.
_WORDS_AROUND_COUNTS = {"n", "num", "number", "of", "total", "per", "request", "invocation", "arrival", "task"}

# These count bytes, and do not say so: the fields of tshark and of HTTP, and `Length` beside Wireshark's other columns.
_NAMES_OF_BYTES = ["frame.len", "frame.cap_len", "ip.len", "tcp.len", "udp.length", "data.len", "content-length"]
_WIRESHARK_COLUMNS = ["protocol", "source", "destination", "info"]
# A `size_unit` up to a kibibyte is more likely the unit of a column that was not recognised than a task's whole size.
_LARGEST_LIKELY_UNIT = 1024 * units.BITS_PER_BYTE
_COUNT_ROUNDING = 1e-9  # so that ten counts of 0.1 make a task
_JITTER = 0.05  # of an interval: a logger's rows may be spaced so far from what it was set to
_ROWS_OF_A_TREND = 5  # fewer may rise together by chance
_FEWEST_LIKELY_CYCLES = 10_000  # a few microseconds of work, which nobody would offload


class ArrivalTrace(PlayedTrace):
    """Its values are the sizes of tasks, in bits."""

    size: ColumnChoice | None = None
    size_unit: Annotated[float, unit_validator(units.SIZE), Field(gt=0, le=MAX_BITS)] | None = None
    task_size: Annotated[Size, Field(gt=0)] | None = None  # of every task, in place of a column
    count: ColumnChoice | None = None
    workload: ColumnChoice | None = None
    cycles: ColumnChoice | None = None
    cycles_unit: Annotated[float, unit_validator(units.CYCLES), Field(gt=0, le=MAX_CYCLES)] | None = None
    deadline: ColumnChoice | None = None
    deadline_unit: Annotated[float, unit_validator(units.TIME), Field(gt=0, le=limits.LONGEST_DEADLINE)] | None = None

    @model_validator(mode="after")
    def _check_keys_agree(self) -> Self:
        if self.task_size is not None and (self.size, self.size_unit) != (None, None):
            raise invalid_key("task_size", "replaces size and size_unit; give it or them")
        for key in ("cycles", "deadline"):
            if getattr(self, key) is None and getattr(self, f"{key}_unit") is not None:
                raise invalid_key(f"{key}_unit", f"is the unit of a column; name that with the key {key}")
        return self

    def models(self, playback: Playback, workloads: list[str]) -> list[SizeTrace]:
        """One for each device."""
        names = () if self.workload is None else tuple(workloads)
        return self._play(self.record(names), playback, _as_model, holds=False)

    def _record(self, names: tuple[str, ...]) -> Recording:
        table = self.read_table()
        further = self._read_further(table, names)
        column = self._size_column(table)
        if column is None:
            bits = np.full(len(table), self.task_size or self.size_unit)
        else:
            bits = self._read_sizes(table, column)
        recording = self._in_time_order(table, bits, column, further)
        _doubt_deadlines_on_the_clock(recording)
        if self.count is not None:
            self._doubt_counts(table, recording, column)
            return _one_row_for_each_task(recording)
        self._doubt_unused_counts(table)
        if self.period is not None or len(table) == 1:
            return recording
        # Bursts make the usual step far shorter than the mean one, and only the mean keeps the load in a repeat.
        return replace(recording, length=recording.seconds[-1] * len(table) / (len(table) - 1))

    def _size_column(self, table: Table) -> int | None:
        """None if every task has the same size."""
        if self.task_size is not None:
            return None
        if self.size is None and self.size_unit is not None and self._lacks_sizes(table, self.size_unit):
            return None
        alternative = f"give every task one size with {table.options.format_setting('task_size', '10 kB')}, or "
        return self._find_value_column(table, "size", self.size, SIZE_WORDS, alternative)

    def _lacks_sizes(self, table: Table, size_unit: float) -> bool:
        """Whether `size_unit` is the size of each task."""
        other_columns = [column for column in range(len(table.columns)) if column not in table.account.units]
        if len(other_columns) == 1 and self.period is None:
            return True  # that one has the times
        if not table.has_header or table.search("size", None, SIZE_WORDS) is not None:
            return False
        number_count = sum(is_value(table.cell(column, 0)) for column in other_columns)
        if number_count <= (self.period is None):
            return True
        if size_unit <= _LARGEST_LIKELY_UNIT:
            return False
        table.account.doubt(
            "no column plainly holds sizes, so each task is one size_unit large; "
            "name a column with `size`, or confirm it with `task_size` in place of size_unit"
        )
        return True

    def _read_sizes(self, table: Table, column: int) -> Floats:
        counts_bytes = _counts_bytes(table, column)
        bare = units.BITS_PER_BYTE if counts_bytes else 1
        bits = read_numbers(table, column, units.SIZE, scale=self.size_unit, bare=bare)
        is_not_a_size = np.isnan(bits) | (bits < 0)
        table.refuse(column, is_not_a_size, "is not a size; give 0 or more, or start the line with # to skip it")
        if column in table.account.assumed and not counts_bytes:
            setting = table.options.format_setting("size_unit", "B", "bit")
            table.account.doubt(f"its sizes have no unit, and were taken as bits; say which it is with {setting}")
        return bits

    def _read_further(self, table: Table, workloads: tuple[str, ...]) -> dict[str, Floats]:
        further = {}
        if self.workload is not None:
            further["workload"] = _read_workloads(table, table.find("workload", self.workload), workloads)
        if self.count is not None:
            further["count"] = _read_counts(table, table.find("count", self.count))
        if self.cycles is not None:
            further["cycles"] = _read_cycles(table, table.find("cycles", self.cycles), self.cycles_unit)
        if self.deadline is not None:
            further["deadline"] = _read_deadlines(table, table.find("deadline", self.deadline), self.deadline_unit)
        return further

    def _doubt_counts(self, table: Table, recording: Recording, size_column: int | None) -> None:
        if size_column is not None and self.size is None:
            setting = table.options.format_setting("size", table.label(size_column))
            table.account.doubt(
                f"{table.label(size_column)!r} was taken as the size of each task, and not as the row's total; "
                f"confirm it with {setting}, or give task_size"
            )
        heading = next(table.headings[at] for at, choice in table.account.choices.items() if choice.key == "count")
        per = units.TIME.factors.get(heading.unit.lower().removeprefix("1").removeprefix("/"))
        step = recording.length - recording.seconds[-1]
        if per and step and abs(step / per - 1) > _JITTER:
            table.account.doubt(
                f"{heading.name!r} was taken as the tasks of a whole row, though rows are {quantity(step, 's')} apart; "
                f"if it is a rate, give a column with {step / per:.3g} times as much"
            )

    def _doubt_unused_counts(self, table: Table) -> None:
        unused = [
            column
            for column, heading in enumerate(table.headings)
            if set(heading.words) & set(COUNT_WORDS)
            and set(heading.words) <= {*COUNT_WORDS, *_WORDS_AROUND_COUNTS}
            and column not in table.account.units
        ]
        if unused:
            setting = table.options.format_setting("count", table.label(unused[0]))
            table.account.doubt(f"each row was taken as one task; if a row counts tasks, set {setting}")


def _as_model(recording: Recording) -> SizeTrace:
    trace = SizeTrace.of(recording.seconds, recording.values)
    further = recording.further
    if "workload" in further:
        trace = trace.with_workloads(further["workload"].astype(np.int64))
    if "cycles" in further:
        trace = trace.with_cycles(further["cycles"])
    if "deadline" in further:
        trace = trace.with_deadlines(further["deadline"])
    return trace


def _counts_bytes(table: Table, column: int) -> bool:
    is_from_wireshark = len(table.columns_called(_WIRESHARK_COLUMNS)) > 1 and table.headings[column].is_called("length")
    return is_from_wireshark or column in table.columns_called(_NAMES_OF_BYTES)


def _read_workloads(table: Table, column: int, names: tuple[str, ...]) -> Floats:
    """Each row's place in `names`."""
    place_of = {"": ANY_WORKLOAD}
    for place, name in enumerate(names):
        place_of.setdefault(f"'{name}", place)  # as text is marked for a spreadsheet
        place_of[name.strip()] = place
    places = np.array([place_of.get(cell.strip(), np.nan) for cell in table.texts(column)], float)
    problem = "is not among the group's workloads; add it to the group's key `workload`, or empty the cell"
    table.refuse(column, np.isnan(places), problem)
    return places


def _read_counts(table: Table, column: int) -> Floats:
    counts = read_numbers(table, column, units.NUMBER, scale=1.0)
    table.refuse(column, ~(counts >= 0), "is not a count; give 0 or more, or start the line with # to skip it")
    too_many = f"brings the tasks past the limit of {limits.TRACE_ROWS:,}; keep fewer rows"
    table.refuse(column, np.cumsum(counts) > limits.TRACE_ROWS, too_many)
    return counts


def _read_cycles(table: Table, column: int, unit: float | None) -> Floats:
    """NaN where a cell is empty."""
    last_word = table.headings[column].words[-1:]
    if unit is None and not table.headings[column].unit and units.CYCLES.units.intersection(last_word):
        unit = units.CYCLES.factors[last_word[0]]  # as in work_mcycles
    cycles = read_numbers(table, column, units.CYCLES, scale=unit)
    table.refuse(column, (cycles <= 0) | (cycles > MAX_CYCLES), "is not a task's cycles; correct it, or empty the cell")
    if not (cycles >= _FEWEST_LIKELY_CYCLES).any():
        setting = table.options.format_setting("cycles_unit", "Mcycles")
        table.account.doubt(f"no task has even {_FEWEST_LIKELY_CYCLES:,} cycles; if they are millions, set {setting}")
    return cycles


def _read_deadlines(table: Table, column: int, unit: float | None) -> Floats:
    """Seconds from each task's arrival, and NaN where a cell is empty."""
    seconds = read_numbers(table, column, units.TIME, scale=unit)
    is_out_of_range = (seconds < limits.SHORTEST_DEADLINE) | (seconds > limits.LONGEST_DEADLINE)
    problem = "is not a deadline; give the time that the task may take from its arrival, or empty the cell"
    table.refuse(column, is_out_of_range, problem)
    if column in table.account.assumed:
        setting = table.options.format_setting("deadline_unit", "s", "ms")
        table.account.doubt(f"its deadlines have no unit, and were taken as seconds; say which it is with {setting}")
    return seconds


def _doubt_deadlines_on_the_clock(recording: Recording) -> None:
    """Many logs have the instant at which a task is due, which moves on with its arrival."""
    if "deadline" not in recording.further:
        return
    timed = recording.select(~np.isnan(recording.further["deadline"]))
    due = timed.further["deadline"]
    if len(due) >= _ROWS_OF_A_TREND and (due > timed.seconds).all() and np.ptp(due - timed.seconds) < np.ptp(due) / 2:
        recording.account.doubt(
            "its deadlines rise with its times, but were taken to count from each task's arrival; "
            "if they are instants, subtract the arrival times from them"
        )


def _one_row_for_each_task(recording: Recording) -> Recording:
    """A row's tasks are spread evenly until the next time. The fractions of counts add up to whole tasks."""
    totals = np.floor(np.cumsum(recording.further.pop("count")) + _COUNT_ROUNDING).astype(np.int64)
    counts = np.diff(totals, prepend=0)
    times = np.append(recording.seconds, recording.length)
    intervals = times[recording.seconds.searchsorted(recording.seconds, "right")] - recording.seconds
    # A longer pause is a stretch with no rows, as a log leaves out the intervals in which nothing came.
    intervals = np.minimum(intervals, recording.length - recording.seconds[-1])

    rows = np.repeat(np.arange(len(counts)), counts)
    place_in_row = np.arange(len(rows)) - (totals - counts)[rows]
    seconds = recording.seconds[rows] + intervals[rows] * place_in_row / counts[rows]
    order = np.argsort(seconds, kind="stable")
    return replace(recording.select(rows[order]), seconds=seconds[order])
