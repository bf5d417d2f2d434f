"""A measured channel: signal strengths or gains."""

from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from edgeloop import units
from edgeloop.decibels import from_dbm
from edgeloop.errors import InputError
from edgeloop.model.channel import GainTrace, gain_from_rssi
from edgeloop.model.types import NONE, Floats
from edgeloop.scenario.fields import DEFAULT_AP_TX_POWER, PositivePower, invalid_key
from edgeloop.scenario.traces.base import ColumnChoice
from edgeloop.scenario.traces.playback import Playback
from edgeloop.scenario.traces.readings import ReadingsTrace, one_reading_at_a_time
from edgeloop.scenario.traces.recording import Recording
from edgeloop.tables.cells import fold
from edgeloop.tables.links import LEAST_RSSI_DBM, RSSI_WORDS, signal_in
from edgeloop.tables.numbers import NumberColumn
from edgeloop.tables.table import Table

_TX_POWER_WORDS = ["txpower", "transmitpower", "txpwr", "ptx"]
_TX_POWER_RANGE = (1e-9, 1e3)  # W: from -60 to 60 dBm, which is wider than any sender's range
_MOST_GLITCHES_LISTED = 8  # in a remedy, which must stay a line
# A signal that fades passes through many levels, and is seldom at the weakest. A marker stands apart, and is common.
_LEVELS_OF_A_MEASUREMENT = 10
_GAP_BELOW_READINGS_DB = 3
_PEAK_OF_A_MARKER = 2  # times as common as a usual level


class ChannelTrace(ReadingsTrace):
    """Its values are linear gains, with 0 for no signal."""

    rssi: ColumnChoice | None = None
    gain: ColumnChoice | None = None
    ap_tx_power: PositivePower = DEFAULT_AP_TX_POWER
    tx_power: ColumnChoice | None = None  # the column of the sender's power, in place of `ap_tx_power`
    access_point: ColumnChoice | None = None  # the column that says which one each row is of

    @model_validator(mode="after")
    def _check_one_source_of_gains(self) -> Self:
        if self.rssi is not None and self.gain is not None:
            raise invalid_key("gain", "replaces rssi; give only one of them")
        if self.tx_power is not None and self.gain is not None:
            raise invalid_key("tx_power", "turns an RSSI into a gain, which this trace has already; remove it")
        return self

    def models(self, playback: Playback) -> list[GainTrace]:
        """One for each device."""
        return self._play(self.record(), playback, _as_model, holds=True)

    def models_by_access_point(self, playback: Playback, names: list[str], only: int) -> list[dict[int, GainTrace]]:
        """For a trace with an `access_point` column: each device's links, by their places in `names`.

        If `only` is one of those places, the others are left out.
        """
        recording = self.record(tuple(names))
        places = recording.further["access_point"]
        heard = np.unique(places[places != NONE]).astype(int).tolist()
        if only != NONE and only not in heard:
            raise InputError(f"{self.file}: no row is of '{names[only]}'; change the group's access_point")
        links = {
            place: self._play(recording.select(places == place).last_at_each_time(), playback, _as_model, holds=True)
            for place in (heard if only == NONE else [only])
        }
        return [dict(zip(links, models, strict=True)) for models in zip(*links.values(), strict=True)]

    def _record(self, names: tuple[str, ...]) -> Recording:
        table = self.read_table()
        further = {"access_point": self._read_places(table, names)} if self.access_point is not None and names else {}
        if self.gain is None:
            column = self._find_value_column(table, "rssi", self.rssi, RSSI_WORDS)
        else:
            column = table.find("gain", self.gain)
        marked = self._read_marked(table, column)
        if self.gain is None:
            rssi_dbm = signal_in(marked.readings, units.LEVEL)
            _refuse_impossible_rssi(table, column, rssi_dbm)
            if self.no_signal is None:
                _doubt_a_lone_floor(table, rssi_dbm)
            gains = gain_from_rssi(rssi_dbm, 1.0) / self._sender_power(table, is_needed=~np.isnan(rssi_dbm))
        else:
            gains = signal_in(marked.readings, units.GAIN)
            table.refuse(column, gains < 0, "is not a linear gain; for a column in dBm use the key rssi")
        _doubt_gains_above_one(table, gains)
        recording = self._held_readings(table, column, gains, marked.is_skipped, **further)
        return recording if further else one_reading_at_a_time(recording)

    def _has_parallel_runs(self) -> bool:
        return self.access_point is not None

    def _read_places(self, table: Table, names: tuple[str, ...]) -> Floats:
        column = table.find("access_point", self.access_point)
        place_of = {fold(name): place for place, name in enumerate(names)}
        places = np.array([place_of.get(fold(cell), NONE) for cell in table.texts(column)], float)
        unheard = [name for place, name in enumerate(names) if place not in places]
        if unheard:  # otherwise the rest are of access points that the scenario leaves out
            problem = f"is no access point of the scenario, and no row is of '{unheard[0]}'; give both the same name"
            table.refuse(column, places == NONE, problem)
        table.account.leave_out(np.count_nonzero(places == NONE), "of other access points")
        return places

    def _sender_power(self, table: Table, is_needed: NDArray[np.bool_]) -> Floats | float:
        """In W. A column without a unit is in dBm."""
        if self.tx_power is None:
            if columns := table.columns_called(_TX_POWER_WORDS):
                setting = table.options.format_setting("tx_power", table.label(columns[0]))
                table.account.doubt(
                    f"has transmit powers, which were not used; if they are the sender's, set {setting}"
                )
            return self.ap_tx_power
        column = table.find("tx_power", self.tx_power)
        readings = NumberColumn(table, column).read()
        stated_units = {table.headings[column].unit.lower(), *map(str.lower, readings.rows_by_unit)}
        if stated_units & units.POWER.units:
            watts = readings.in_si(units.POWER)
        else:
            with np.errstate(over="ignore"):
                watts = from_dbm(signal_in(readings, units.LEVEL))
        least, most = _TX_POWER_RANGE
        is_possible = (watts >= least) & (watts <= most)
        table.refuse(column, is_needed & ~is_possible, "is not a transmit power; give dBm, or a unit in the heading")
        return np.where(is_possible, watts, np.nan)


def _as_model(recording: Recording) -> GainTrace:
    return GainTrace.of(recording.seconds, recording.values)


def _refuse_impossible_rssi(table: Table, column: int, rssi_dbm: Floats) -> None:
    is_too_strong = rssi_dbm >= 0
    is_too_weak = rssi_dbm < LEAST_RSSI_DBM
    glitches = np.unique(rssi_dbm[is_too_strong | is_too_weak])
    listed = ", ".join(f"{value:g}" for value in glitches[:_MOST_GLITCHES_LISTED])
    remedy = f"pass over glitches with skip = [{listed}], or give no_signal the value that marks an outage"
    not_negative = "is not an RSSI in dBm, which is negative; if it is a percentage, log dBm instead"
    table.refuse(column, is_too_strong, f"{not_negative}; {remedy}")
    table.refuse(column, is_too_weak, f"is too weak for an RSSI in dBm; {remedy}")


def _doubt_a_lone_floor(table: Table, rssi_dbm: Floats) -> None:
    """Many loggers write a level such as -100 dBm while they hear nothing."""
    levels, counts = np.unique(rssi_dbm[~np.isnan(rssi_dbm)], return_counts=True)
    if len(levels) < _LEVELS_OF_A_MEASUREMENT:
        return
    floor = levels[0]
    if levels[1] - floor >= _GAP_BELOW_READINGS_DB and counts[0] > np.median(counts) * _PEAK_OF_A_MARKER:
        table.doubt_at(
            int((rssi_dbm == floor).argmax()),
            f"{counts[0]:,} rows have exactly {floor:g} dBm, and the next weakest has {levels[1]:g}; "
            f"if that marks an outage, set no_signal = {floor:g}, or else confirm it with no_signal = []",
        )


def _doubt_gains_above_one(table: Table, gains: Floats) -> None:
    if (gains > 1).any():
        row = int((gains > 1).argmax())
        table.doubt_at(
            row,
            f"a gain of {gains[row]:.3g} is above 1, which no channel's is; "
            'a throughput is not a gain, so for rates use model = "throughput"',
        )
