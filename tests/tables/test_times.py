"""Columns of times: numbers, dates and clock times, all read as seconds from the earliest."""

import pytest

from edgeloop.errors import InputError
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.times import find_seconds


@pytest.fixture
def seconds(save):
    """Reads `cells`, given with bars between them, as the first column of a table with tabs."""

    def seconds(cells, unit=None, heading="time", **options):
        rows = "".join(f"{cell}\t1\n" for cell in cells.split("|"))
        table = read_table(save(f"{heading}\tn\n{rows}"), TableOptions(**options))
        return find_seconds(table, choice=None, unit=unit, value_column=1).tolist()

    return seconds


@pytest.mark.parametrize(
    "cells",
    [
        "0|1.0000001",
        "1706745599.9799600|1706745600.9799601",
        "1706745599,9799600|1706745600,9799601",
        "1706745599979.9600|1706745600979.9601",
        "1706745599979960.0|1706745600979960.1",
        "1706745599979960000|1706745600979960100",
        "1.70674559997996e18|1.7067456009799601e18",
        "1706745599979960000 ns|1706745600979960100 ns",
        "2024-01-31 23:59:59.9799600|2024-02-01 00:00:00.9799601",
        "2024-01-31T23:59:59.9799600Z|2024-02-01T00:00:00.9799601Z",
        "2024-01-31T23:59:59.9799600Z|2024-02-01T05:30:00.9799601+05:30",
        "2024-01-31 18:59:59.9799600 -0500|2024-02-01 00:00:00.9799601 UTC",
        "2024/1/31 23:59:59.97996|2024/2/1 0:00:00.9799601",
        "31.01.2024 23:59:59,97996|01.02.2024 00:00:00,9799601",
        "31/01/2024 23:59:59.97996|01/02/2024 00:00:00.9799601",
        "1/31/24 11:59:59.97996 PM|2/1/24 12:00:00.9799601 AM",
        "01/02/2024 10:00:00|01/02/2024 10:00:01.0000001",
        "31 Jan 2024 23:59:59.97996|1 Feb 2024 00:00:00.9799601",
        "Jan 31, 2024 23:59:59.97996 CET|Feb  1, 2024 00:00:00.9799601 CET",
        "Wed Jan 31 23:59:59.97996 2024|Thu Feb  1 00:00:00.9799601 2024",
        "23:59:59.97996|00:00:00.9799601",
    ],
)
def test_every_spelling_gives_the_same_seconds(seconds, cells):
    assert seconds(cells) == pytest.approx([0, 1.0000001], abs=1e-12, rel=0)


@pytest.mark.parametrize(
    ("cells", "expected"), [("2024-02-28|2024-03-01", 2 * 86400), ("2024-02-28 10:00|2024-02-28 10:05", 300)]
)
def test_coarse_dates(seconds, cells, expected):
    assert seconds(cells) == [0, expected]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("01/02/2024 10:00:00|02/02/2024 10:00:00", 'line 3.*date_order = "dmy" or "mdy"'),
        ("1/13/2024 10:00:00|1/14/2024 10:00:00|1/32/2024 10:00:00", "line 4.*not a time"),
        ("2024-02-28 10:00:00|2024-02-30 10:00:00", "line 3.*not a time"),
        ("2024-02-28 10:00:00|now", "line 3.*not a time"),
        ("2024-02-28 10:00:00|", "line 3.*empty cell is not a time"),
        ("2024-02-28 10:00:00|9999-01-01 00:00:00", "line 3.*not a time"),
        ("2024-02-28 10:00:00Z|2024-02-28 10:00:01", "line 3.*time zone"),
        ("17:04|17:05", "line 2.*14:05:09"),
        ("20:00:00|03:00:00", "line 3.*add the dates"),
        ("50000000000|50000000100", "line 2.*time_unit"),
        ("1706745599|1706745600000", "line 3.*time_unit"),
        ("0|1706745599|1706745600", "line 2.*time_unit"),
        ("45322.50000|45322.50001", 'line 2.*time_unit = "s" or "day"'),
        ("1.70675E+12|1.70675E+12", "line 2.*rounded by a spreadsheet"),
        ("20240131235959|20240201000000", "line 2.*date run together"),
        ("1||3", "line 3.*not a time"),
    ],
)
def test_doubt_names_the_line_and_the_remedy(seconds, cells, message):
    with pytest.raises(InputError, match=message):
        seconds(cells)


def test_settings_resolve_the_doubt(seconds):
    assert seconds("01/02/2024|02/02/2024", date_order="dmy") == [0, 86400]
    assert seconds("01/02/2024|02/02/2024", date_order="mdy") == [0, 31 * 86400]
    assert seconds("50000000000|50000000100", unit=1e-3) == [0, 0.1]
    assert seconds("45322.5|45322.75", unit=86400) == [0, 21600]


def test_a_duration_is_not_taken_for_the_time(seconds):
    assert seconds("1|2|4", heading="arrival_time") == [0, 1, 3]
    with pytest.raises(InputError, match="period = "):
        seconds("1|2|4", heading="inter-arrival time")
    with pytest.raises(InputError, match=r"line 3.*time = 1"):
        seconds("3|1|2", heading="cpu_time")
