"""Columns of numbers: thousands marks, decimal marks and units."""

import numpy as np
import pytest

from edgeloop import units
from edgeloop.errors import InputError
from edgeloop.tables.column import BATCH_ROWS
from edgeloop.tables.numbers import NumberColumn, read_numbers
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table


@pytest.fixture
def numbers(save):
    """Reads `cells`, given with bars between them, as the second column of a table with semicolons."""

    def numbers(cells, heading="size", dimension=units.SIZE, first_column="1", **options):
        rows = "".join(f"{first_column};{cell}\n" for cell in cells.split("|"))
        table = read_table(save(f"n;{heading}\n{rows}"), TableOptions(**options))
        return read_numbers(table, table.take("size", 1), dimension).tolist()

    return numbers


@pytest.mark.parametrize(
    "cells",
    [
        "1,200|1,234,567.5",
        "1.200|1.234.567,5",
        "1 200|1\xa0234\u202f567,5",
        "1'200|1'234'567.5",
        "1200|1234567,5",
    ],
)
def test_thousands(numbers, cells):
    assert numbers(cells) == [1200, 1234567.5]


@pytest.mark.parametrize(("cell", "if_point", "if_comma"), [("1,200", 1200, 1.2), ("1.200", 1.2, 1200)])
def test_an_ambiguous_number_is_asked_about_unless_the_file_tells(numbers, cell, if_point, if_comma):
    with pytest.raises(InputError, match=r'line 3.*decimal = "\." or ","'):
        numbers(f"7|{cell}")
    with pytest.raises(InputError, match=r"--decimal '\.' or ','"):
        numbers(cell, flags=True)
    assert numbers(cell, decimal=".") == [if_point]
    assert numbers(cell, decimal=",") == [if_comma]
    assert numbers(cell, first_column="0.5") == [if_point]
    assert numbers(cell, first_column="0,5") == [if_comma]


def test_megahertz_among_tabs_may_be_grouped(save):
    table = read_table(save("freq_mhz\tmw\n1.200\t900\n"))
    with pytest.raises(InputError, match=r"line 2.*decimal"):
        NumberColumn(table, 0).read()


def test_evidence_far_down_the_column_counts(numbers):
    more_than_a_batch = "1.200|" * (BATCH_ROWS + 5)
    assert numbers(more_than_a_batch + "0,5")[0] == 1200


@pytest.mark.parametrize(
    ("heading", "cell", "dimension", "expected"),
    [
        ("size_kB", "8", units.SIZE, 64000),
        ("Size (kbit)", "8", units.SIZE, 8000),
        ("size in bytes", "8", units.SIZE, 64),
        ("nBytesReceived", "8", units.SIZE, 64),
        ("size_min", "8", units.SIZE, 8),
        ("size_kB", "8 kbit", units.SIZE, 8000),
        ("arm_freq_mhz", "1200", units.FREQUENCY, 1.2e9),
        ("freqGHz", "1,5", units.FREQUENCY, 1.5e9),
        ("P/mW", "2520", units.POWER, 2.52),
        ("power", "20 dBm", units.POWER, 0.1),
        ("Voltage (V)", "4,149", units.VOLTAGE, 4.149),
        ("Voltage (V)", "4.149", units.VOLTAGE, 4.149),
        ("current [µA]", "464000", units.CURRENT, 0.464),
        ("current_a", "2", units.CURRENT, 2),
    ],
)
def test_units(numbers, heading, cell, dimension, expected):
    assert numbers(cell, heading, dimension) == [expected]


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("size_kb", "8", "line 2.*bits or bytes.*size_unit"),
        ("size (tokens)", "8", "line 2.*size_unit"),
        ("size", "8 kB|9", "line 3.*no unit"),
        ("size", "8|9 ms", "line 3.*not a unit of size"),
        ("size", "8|about 9", "line 3.*not a number"),
        ("size", "8|1_0", "line 3.*not a number"),
        ("size", "8|#DIV/0!", "line 3.*not a number"),
        ("size", "8|1e999", "line 3.*finite"),
        ("size", "8|12,34,5", "line 3.*not a number"),
    ],
)
def test_refusals(numbers, heading, cells, message):
    with pytest.raises(InputError, match=message):
        numbers(cells, heading)


def test_empty_cells_are_nan(numbers):
    assert np.isnan(numbers("1||n/a|NaN|#N/A|2")).tolist() == [False, True, True, True, True, False]


def test_real_power_table(real_data):
    table = read_table(real_data / "power_cm4_uconsole_build.csv").where({"arm_freq_mhz": 1200})
    voltage_column = table.find("voltage", None, ["voltage"])
    current_column = table.find("current", None, ["current"])
    volts = read_numbers(table, voltage_column, units.VOLTAGE)
    amperes = read_numbers(table, current_column, units.CURRENT, scale=1e-3)
    assert np.median(volts * amperes) == pytest.approx(2.52, abs=0.02)
