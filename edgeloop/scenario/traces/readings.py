"""What the traces of a link share: readings that hold until the next, with outages and glitches among them."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from edgeloop.model.types import Floats
from edgeloop.scenario.traces.base import as_cell_value
from edgeloop.scenario.traces.playback import PlayedTrace
from edgeloop.scenario.traces.recording import Recording
from edgeloop.tables.markers import Marked, Marker, as_marker, read_marked
from edgeloop.tables.table import Table

# A logger may write a second twice now and then. If this part of the rows is lost that way, something else is wrong.
_MANY_AT_ONE_TIME = 1 / 3


def _as_level_or_word(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_as_level_or_word(as_cell_value(item)) for item in value]
    value = as_cell_value(value)
    return as_marker(value) if isinstance(value, str) else value


_Markers = Annotated[float | str | list[float | str], BeforeValidator(_as_level_or_word)]


def _as_list(markers: Marker | list[Marker] | None) -> list[Marker]:
    if markers is None:
        return []
    return markers if isinstance(markers, list) else [markers]


class ReadingsTrace(PlayedTrace):
    """A trace in which a value of 0 is an outage."""

    no_signal: _Markers | None = None
    skip: _Markers | None = None

    def _read_marked(self, table: Table, column: int) -> Marked:
        marked = read_marked(table, column, _as_list(self.no_signal), _as_list(self.skip))
        if marked.is_skipped.all() or (self.no_signal is None and np.isnan(marked.readings.values).all()):
            raise table.error_at(column, 0, "is no reading, nor is any below it; is this the right column?")
        if marked.is_unexplained.any():
            row = int(marked.is_unexplained.argmax())
            cell = table.cell(column, row).strip()
            count = np.count_nonzero(marked.is_unexplained)
            table.doubt_at(
                row,
                f"{count:,} of {len(table):,} rows have no reading, and count as outages; if the link was up, hold the "
                f"last reading with {table.options.format_setting('skip', cell)}, "
                f"or else confirm it with {table.options.format_setting('no_signal', cell)}",
            )
        return marked

    def _held_readings(
        self, table: Table, column: int, values: Floats, is_skipped: NDArray[np.bool_], **further: Floats
    ) -> Recording:
        """`values` has NaN for an outage. A skipped row has had its turn, and the reading before it holds."""
        columns = {"is_skipped": is_skipped.astype(float), **further}
        recording = self._in_time_order(table, np.nan_to_num(values, nan=0.0), column, columns)
        is_kept = recording.further.pop("is_skipped") == 0
        if is_kept.all():
            return recording
        table.account.leave_out(np.count_nonzero(is_skipped), "to skip")
        recording = recording.select(is_kept)
        start = recording.seconds[0]
        return replace(recording, seconds=recording.seconds - start, length=recording.length - start)


def one_reading_at_a_time(recording: Recording) -> Recording:
    """Of readings with the same time, the last counts."""
    kept = recording.last_at_each_time()
    lost = len(recording.seconds) - len(kept.seconds)
    recording.account.leave_out(lost, "with the time of a later one")
    if lost >= _MANY_AT_ONE_TIME * len(recording.seconds):
        recording.account.doubt(
            f"{lost:,} of {len(recording.seconds):,} rows share their time with a later one, which alone counts; "
            "if they are of several links or runs, choose one with `where`"
        )
    return kept
