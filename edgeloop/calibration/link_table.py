"""A link's readings from a table: an RSSI and a goodput in each row."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from edgeloop import units
from edgeloop.calibration.link_samples import USUAL_AP_TX_POWER, USUAL_BANDWIDTH, Conditions, LinkSamples, keep_usable
from edgeloop.decibels import to_dbm
from edgeloop.model.types import Floats
from edgeloop.tables.cells import MISSING, PERCENT, fold
from edgeloop.tables.numbers import NumberColumn, read_numbers
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.table import Table
from edgeloop.text import printable, quantity

# What each column is usually called, with the best name first.
_RSSI_WORDS = ["rssi", "rss", "signal", "dbm"]
_RATE_WORDS = ["goodput", "throughput", "rate", "bps", "kbps", "mbps"]

_SIGNAL_UNITS = PERCENT | units.LEVEL.units | units.POWER.units
_RATE_UNIT_AT_END = re.compile(r"(?<![a-z])[kmg]?(bps|bit/s)$", re.IGNORECASE)  # as in goodput_mbps
_LEAST_RSSI_DBM = -200  # far below any receiver's noise, so a lower figure is a marker such as -9999
_LIKELY_MARKER_DBM = -100  # no Wi-Fi receiver decodes this, and loggers write it for "nothing heard"
_MOST_RATE = 1e11  # bit/s: more than any radio carries


@dataclass(frozen=True)
class LinkTableChoices:
    """What the user said about a table. What is None is found in the table, or assumed."""

    where: Conditions = field(default_factory=dict)
    rssi_column: str | None = None
    no_signal: str | None = None  # the number or word that marks a missing RSSI
    rate_column: str | None = None
    rate_unit: float | None = None  # bit/s for a bare 1
    bytes_column: str | None = None  # in place of a rate
    interval: float | None = None  # s, in which each row's bytes crossed
    tx_power: float | None = None  # W, of the data's sender
    ap_tx_power: float | None = None  # W
    bandwidth: float | None = None  # Hz


def samples_from_table(path: Path, options: TableOptions, choices: LinkTableChoices) -> LinkSamples:
    """The rows that have both a signal and a rate. Raises InputError."""
    whole_table = read_table(path, options)
    table = _select_rows(whole_table, choices.where)
    notes = []
    if len(table) < len(whole_table):
        notes.append(f"Selected: {len(table)} of {len(whole_table)} rows.")
    rssi_dbm = _read_rssi(table, choices, notes)
    rate = _read_bytes_as_rate(table, choices, notes) if choices.bytes_column else _read_rate(table, choices, notes)

    faults = {
        "which have no RSSI": np.isnan(rssi_dbm),
        "which have no rate": np.isnan(rate),
        "whose rate is 0, as the sender may have been idle": rate == 0,
    }
    usable = keep_usable(faults, "rows", notes)
    weakest = rssi_dbm[usable].min(initial=0)
    if weakest <= _LIKELY_MARKER_DBM:
        notes.append(f"Doubtful: if {weakest:g} dBm marks a missing reading, give --no-signal={weakest:g}.")

    ap_tx_power = choices.ap_tx_power or USUAL_AP_TX_POWER
    bandwidth = choices.bandwidth or USUAL_BANDWIDTH
    if choices.ap_tx_power is None:
        notes.append(f"Assumed: the access point sends at {to_dbm(ap_tx_power):.3g} dBm. --ap-tx-power sets it.")
    if choices.tx_power is None:
        notes.append("Assumed: the data were sent at the access point's power. For an uplink, give --tx-power.")
    if choices.bandwidth is None:
        notes.append(f"Assumed: a channel of {quantity(bandwidth, 'Hz')}. --bandwidth sets it.")
    return LinkSamples(
        source=path,
        rssi_dbm=rssi_dbm[usable],
        tx_power=np.full(np.count_nonzero(usable), choices.tx_power or ap_tx_power),
        rate=rate[usable],
        ap_tx_power=ap_tx_power,
        bandwidth=bandwidth,
        notes=notes,
    )


def _select_rows(table: Table, where: Conditions) -> Table:
    rows = table.rows
    for name, values in where.items():
        matches = [table.where({name: _number_or_text(value)}).rows for value in values]
        rows = np.intersect1d(rows, np.concatenate(matches))
    if len(rows) == 0:
        raise table.error("no row meets every --where; drop one")
    return replace(table, rows=rows)


def _number_or_text(value: str) -> float | str:
    """As a number, 1 also matches a cell that holds 1.0."""
    try:
        return units.LEVEL.parse(value)
    except ValueError:
        return value


def _read_rssi(table: Table, choices: LinkTableChoices, notes: list[str]) -> Floats:
    """In dBm, with NaN for no signal."""
    column = table.find("rssi", choices.rssi_column, _RSSI_WORDS)
    notes.append(f"RSSI: {_label(table, column)}.")
    marker = _number_or_text(choices.no_signal or "")
    missing_words = MISSING | {"-inf", fold(str(marker))}
    readings = NumberColumn(table, column, missing=missing_words).read()
    readings.values[np.isneginf(readings.values)] = np.nan
    if isinstance(marker, float):
        readings.values[readings.values == marker] = np.nan

    has_unit = table.headings[column].unit.lower() in _SIGNAL_UNITS  # brackets may hold a remark, as in `RSSI (mean)`
    rssi_dbm = readings.in_si(units.LEVEL, scale=None if has_unit else 1.0)
    is_impossible = (rssi_dbm >= 0) | (rssi_dbm < _LEAST_RSSI_DBM)
    remedy = "log dBm, or give it as --no-signal if it marks a missing reading"
    table.refuse(column, is_impossible, f"is not an RSSI in dBm, such as -60; {remedy}")
    return rssi_dbm


def _read_rate(table: Table, choices: LinkTableChoices, notes: list[str]) -> Floats:
    column = table.search("rate", choices.rate_column, _RATE_WORDS)
    if column is None:
        raise table.no_column("rate", "give --bytes and --interval, or ")
    heading = table.headings[column]
    readings = NumberColumn(table, column).read()
    scale = choices.rate_unit
    if scale is None and (unit := _RATE_UNIT_AT_END.search(heading.name)):
        scale = units.BITRATE.to_si(1, unit[0])
    if scale is None and not heading.unit and not readings.rows_by_unit:
        raise table.error(
            f"{_label(table, column)} states no unit. If it is goodput, and not the radio's PHY rate, "
            "give one such as --rate-unit Mbit/s; otherwise give --rate, or --bytes and --interval"
        )
    notes.append(f"Goodput: {_label(table, column)}. A PHY rate there would overstate the link.")
    return _checked_rate(table, column, readings.in_si(units.BITRATE, scale))


def _read_bytes_as_rate(table: Table, choices: LinkTableChoices, notes: list[str]) -> Floats:
    assert choices.interval is not None
    column = table.find("bytes", choices.bytes_column)
    bits = read_numbers(table, column, units.SIZE, bare=units.BITS_PER_BYTE)
    notes.append(f"Goodput: {_label(table, column)}, over {quantity(choices.interval, 's')} for each row.")
    changes = np.diff(bits[~np.isnan(bits)])
    if (changes >= 0).all() and changes.any():
        notes.append("Doubtful: the bytes never fall. If they are a running total, log each interval's own instead.")
    return _checked_rate(table, column, bits / choices.interval)


def _checked_rate(table: Table, column: int, rate: Floats) -> Floats:
    table.refuse(column, (rate < 0) | (rate > _MOST_RATE), "gives a rate that no link has; correct it, or its unit")
    return rate


def _label(table: Table, column: int) -> str:
    return f"column '{printable(table.headings[column].name) or column + 1}'"
