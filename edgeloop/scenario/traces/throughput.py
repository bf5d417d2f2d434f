"""A measured throughput, as a link of the device's own."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from edgeloop import units
from edgeloop.errors import InputError
from edgeloop.model.channel import GainTrace
from edgeloop.model.streams import ROUNDING
from edgeloop.scenario.fields import MAX_BITRATE, Bitrate, Power, TimeOrZero
from edgeloop.scenario.traces.base import ColumnChoice, unit_validator
from edgeloop.scenario.traces.playback import Playback
from edgeloop.scenario.traces.readings import ReadingsTrace, one_reading_at_a_time
from edgeloop.scenario.traces.recording import Recording, Series, held_means
from edgeloop.tables.links import rate_words, rates_of, states_rate_unit
from edgeloop.tables.other_forms import is_json
from edgeloop.tables.rate_logs import RateLog, read_iperf3, read_mahimahi
from edgeloop.tables.table import Table

_USUAL_RATE_UNIT = 1e6  # bit/s: two bare columns are seconds and Mbit/s in most published traces
_TABLE_KEYS = ("rate", "rate_unit", "time", "time_unit", "time_format", "period", "skip", "no_signal")


class TracedLinks(NamedTuple):
    """The links of a group's devices."""

    top_rate: float  # bit/s: the highest of any in any slot
    channels: list[GainTrace]  # each one's rate in each slot, as a part of `top_rate`


class ThroughputTrace(ReadingsTrace):
    """Its values are rates in bit/s. The file is a table, iperf3's JSON, or in Mahimahi's form."""

    model: Literal["throughput"] = "throughput"  # type: ignore[assignment]
    rate: ColumnChoice | None = None
    rate_unit: Annotated[float, unit_validator(units.BITRATE), Field(gt=0, le=MAX_BITRATE)] | None = None
    active_power: Power | None = None  # this and the next three are the radio's, unless given
    receive_power: Power | None = None
    delay: TimeOrZero | None = None
    downlink_rate: Bitrate | None = None

    def links(self, playback: Playback) -> TracedLinks:
        means = self._play(self.record(), playback, lambda played: _slot_means(played, playback), holds=True)
        top_rate = max(float(series.values.max()) for series in means)
        if top_rate == 0:
            raise InputError(f"{self.file}: its rate is 0 throughout the run; choose another offset, or column")
        channels = {id(series): GainTrace.of(series.seconds, series.values / top_rate) for series in means}
        return TracedLinks(top_rate=top_rate, channels=[channels[id(series)] for series in means])

    def _record(self, names: tuple[str, ...]) -> Recording:
        table_keys = [key for key in _TABLE_KEYS if getattr(self, key) is not None]
        if is_json(self.file):
            if table_keys or self.where:
                raise InputError(f"{self.file}: JSON has no columns; remove {(table_keys or ['where'])[0]}")
            return _as_recording(read_iperf3(self.file, self.encoding), loops=False)
        table = self.read_table()
        if not table_keys and (log := read_mahimahi(table)):
            return _as_recording(log, loops=True)
        return self._read_rates(table)

    def _read_rates(self, table: Table) -> Recording:
        column = self._find_value_column(table, "rate", self.rate, rate_words(table))
        marked = self._read_marked(table, column)
        unit = self.rate_unit
        if unit is None and not states_rate_unit(marked.readings):
            setting = table.options.format_setting("rate_unit", "Mbit/s", "kbit/s", "bit/s")
            if table.has_header:
                raise table.error(f"column {table.label(column)!r} states no unit; set {setting}")
            table.account.doubt(f"its rates have no unit, and were taken as Mbit/s; say which it is with {setting}")
            unit = _USUAL_RATE_UNIT
        rates = rates_of(marked.readings, unit)
        return one_reading_at_a_time(self._held_readings(table, column, rates, marked.is_skipped))


def _as_recording(log: RateLog, loops: bool) -> Recording:
    return Recording(seconds=log.seconds, values=log.rates, length=log.length, account=log.account, loops=loops)


def _slot_means(played: Recording, playback: Playback) -> Series:
    """The mean rate of each slot in which it may differ from that of the slot before."""
    changes = played.seconds / playback.slot  # in slots
    changes = np.where(np.abs(changes - np.round(changes)) < ROUNDING, np.round(changes), changes)
    starts = np.unique([np.floor(changes), np.ceil(changes)])
    starts = starts[starts < round(playback.duration / playback.slot)]
    means = held_means(changes, played.values, starts, width=1.0)
    return Series(seconds=starts * playback.slot, values=np.maximum(means, 0.0))
