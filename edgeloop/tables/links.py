"""The columns that describe a link: its signal strength, and its rate."""

import re

from edgeloop import units
from edgeloop.model.types import Floats
from edgeloop.tables.cells import PERCENT
from edgeloop.tables.numbers import Readings
from edgeloop.tables.table import Table
from edgeloop.units import Dimension

# What each column is usually called, with the best name first.
RSSI_WORDS = ["rssi", "rss", "rsrp", "signal", "dbm"]
RATE_WORDS = ["goodput", "throughput", "tput", "bitrate", "rate", "bandwidth", "bw", "bps", "kbps", "mbps"]

LEAST_RSSI_DBM = -200  # far below any receiver's noise, so a lower figure is a marker such as -9999
_MOST_RATE = 1e12  # bit/s: more than any link of a device carries

_SIGNAL_UNITS = PERCENT | units.LEVEL.units | units.POWER.units
_RATE_UNIT_AT_END = re.compile(  # as in goodput_mbps, rateMbps or rate_Mbit/s
    r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[KMG]))(?i:(?P<prefix>[kmg]?)"
    r"(?P<unit>bps|(?:bit|byte)s?(?:/|[_ ]per[_ ])s(?:ec|econd)?))$"
)


def signal_in(readings: Readings, dimension: Dimension) -> Floats:
    """Brackets in a heading may hold a remark, as in `RSSI (mean)`. A scale of 1 keeps it from counting as a unit."""
    has_unit = readings.table.headings[readings.column].unit.lower() in _SIGNAL_UNITS
    return readings.in_si(dimension, scale=None if has_unit else 1.0)


def rate_words(table: Table) -> list[str]:
    """The usual names. If no column has one, the headings that end in a unit of rate, as `bits_per_second` does."""
    if table.columns_suggested_by(RATE_WORDS):
        return RATE_WORDS
    names = [heading.name for heading in table.headings if _RATE_UNIT_AT_END.search(heading.name)]
    return names if len(names) == 1 else RATE_WORDS


def states_rate_unit(readings: Readings) -> bool:
    heading = readings.table.headings[readings.column]
    return bool(heading.unit or readings.rows_by_unit or _RATE_UNIT_AT_END.search(heading.name))


def rates_of(readings: Readings, unit: float | None) -> Floats:
    """In bit/s. `unit` is what a bare 1 stands for, if the user has said."""
    in_heading = _RATE_UNIT_AT_END.search(readings.table.headings[readings.column].name)
    if unit is None and in_heading:
        counts_bytes = in_heading["unit"] == "Bps" or in_heading["unit"].lower().startswith("byte")
        unit = units.BITRATE.to_si(1, in_heading["prefix"] + ("Bps" if counts_bytes else "bps"))
    setting = readings.table.options.format_setting("rate_unit", "bit/s")
    return checked_rates(readings.table, readings.column, readings.in_si(units.BITRATE, unit), f"set {setting}")


def checked_rates(table: Table, column: int, rates: Floats, remedy: str = "its unit") -> Floats:
    table.refuse(column, (rates < 0) | (rates > _MOST_RATE), f"gives a rate that no link has; correct it, or {remedy}")
    return rates
