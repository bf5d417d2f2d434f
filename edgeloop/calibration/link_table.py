"""A link's readings from a table: an RSSI and a goodput in each row."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from edgeloop import units
from edgeloop.calibration.link_samples import USUAL_AP_TX_POWER, USUAL_BANDWIDTH, Conditions, LinkSamples, keep_usable
from edgeloop.decibels import to_dbm
from edgeloop.model.types import Floats
from edgeloop.tables.links import (
    LEAST_RSSI_DBM,
    RATE_WORDS,
    RSSI_WORDS,
    checked_rates,
    rates_of,
    signal_in,
    states_rate_unit,
)
from edgeloop.tables.markers import as_conditions, as_marker, read_marked
from edgeloop.tables.numbers import NumberColumn, read_numbers
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.table import Table
from edgeloop.text import quantity

_LIKELY_MARKER_DBM = -100  # no Wi-Fi receiver decodes this, and loggers write it for "nothing heard"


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
    table = read_table(path, options).where(as_conditions(choices.where))
    notes: list[str] = []
    rssi_dbm = _read_rssi(table, choices)
    rate = _read_bytes_as_rate(table, choices, notes) if choices.bytes_column else _read_rate(table, choices, notes)

    notes[:0] = [f"Read {table.account.line()}.", *(f"Doubtful: {doubt}." for doubt in table.account.doubts)]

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


def _read_rssi(table: Table, choices: LinkTableChoices) -> Floats:
    """In dBm, with NaN for no signal."""
    column = table.find("rssi", choices.rssi_column, RSSI_WORDS)
    if choices.rssi_column is None:
        table.doubt_rivals("rssi", column, RSSI_WORDS)
    no_signal = [] if choices.no_signal is None else [as_marker(choices.no_signal)]
    rssi_dbm = signal_in(read_marked(table, column, no_signal, skip=()).readings, units.LEVEL)
    is_impossible = (rssi_dbm >= 0) | (rssi_dbm < LEAST_RSSI_DBM)
    remedy = "log dBm, or give it as --no-signal if it marks a missing reading"
    table.refuse(column, is_impossible, f"is not an RSSI in dBm, such as -60; {remedy}")
    return rssi_dbm


def _read_rate(table: Table, choices: LinkTableChoices, notes: list[str]) -> Floats:
    column = table.search("rate", choices.rate_column, RATE_WORDS)
    if column is None:
        raise table.no_column("rate", "give --bytes and --interval, or ")
    readings = NumberColumn(table, column).read()
    if choices.rate_unit is None and not states_rate_unit(readings):
        raise table.error(
            f"column {table.label(column)!r} states no unit. If it is goodput, and not the radio's PHY rate, "
            "give one such as --rate-unit Mbit/s; otherwise give --rate, or --bytes and --interval"
        )
    notes.append("Assumed: the rate is goodput. A PHY rate would overstate the link.")
    return rates_of(readings, choices.rate_unit)


def _read_bytes_as_rate(table: Table, choices: LinkTableChoices, notes: list[str]) -> Floats:
    assert choices.interval is not None
    column = table.find("bytes", choices.bytes_column)
    bits = read_numbers(table, column, units.SIZE, bare=units.BITS_PER_BYTE)
    notes.append(f"Goodput: each row's bytes over {quantity(choices.interval, 's')}.")
    changes = np.diff(bits[~np.isnan(bits)])
    if (changes >= 0).all() and changes.any():
        notes.append("Doubtful: the bytes never fall. If they are a running total, log each interval's own instead.")
    return checked_rates(table, column, bits / choices.interval)
