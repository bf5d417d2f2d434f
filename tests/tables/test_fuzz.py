"""Tables and TOML files with damage of every kind: each is read soundly, or refused on one line that names it."""

from contextlib import contextmanager

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeloop import units
from edgeloop.errors import InputError
from edgeloop.tables.numbers import read_numbers
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table
from edgeloop.tables.times import read_seconds
from edgeloop.tables.toml_files import read_toml

SIZES = [pytest.param(100, id="quick"), pytest.param(3000, id="thorough", marks=pytest.mark.long)]

NUMBERS = [
    "0",
    "1",
    "-57",
    "0,5",
    "1.200",
    "1,200",
    "1 234,5",
    "45000.01",
    "1706745599",
    "1.70675E+12",
    "٣",
    "²",
    "1_0",
]
EXTREMES = ["1e308", "-1e308", "1e400", "1e-400", "inf", "nan", "1e9999999", "9" * 400, "9" * 5000, "", "-"]
QUANTITIES = ["8 kB", "5 ms", "3 day", "1e308 day", "20 dBm", "1e308 dBm", "2000000 s", "50%", "5 furlongs"]
DATES = ["2024-01-31", "1/2/24", "31.01.2024", "31 Jan 2024", "Jan 5", "2024-02-30", "1678-01-01", "2262-01-01", ""]
CLOCKS = ["10:00:00", "23:59:60", "0:00:01.5", "99999:00:00", "1:00 pm", "10:00:00Z", "10:00:00+99:99", ""]
TIMES = [f"{date} {clock}".strip() for date in DATES for clock in CLOCKS]
NAMES = ["time", "date", "size (kB)", "t [ms]", "power (W)", "unit", "total", "x (%)", "a\nb", "\x1b[1m", ""]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]

OPTIONS = st.builds(
    TableOptions,
    encoding=st.sampled_from([None, None, "cp1251", "gbk", "utf-16", "utf-7", "unicode_escape", "idna", "hex", "\0"]),
    decimal=st.sampled_from([None, ".", ","]),
    date_order=st.sampled_from([None, "dmy", "mdy"]),
)
# Most random text is refused at once. So each column keeps to one kind of cell, and the damage is slight.
CELL_KINDS = [st.sampled_from(cells) for cells in (NUMBERS, NUMBERS + EXTREMES, EXTREMES, QUANTITIES, TIMES, NAMES)]
DAMAGE = st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b"\r", b"#", b",", b"\0", b"\\ud800", b"+2AA-"])


@st.composite
def damaged(draw, text):
    data = text.encode(draw(st.sampled_from(ENCODINGS)), "replace")
    for _ in range(draw(st.integers(0, 2))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(DAMAGE) + data[start + draw(st.integers(0, 2)) :]
    return data


@st.composite
def table_files(draw):
    columns = draw(st.lists(st.sampled_from(CELL_KINDS), min_size=1, max_size=3))
    rows = draw(st.lists(st.tuples(*columns), min_size=1, max_size=4))
    if draw(st.booleans()):
        rows.insert(0, [draw(st.sampled_from(NAMES)) for _ in columns])
    separator = draw(st.sampled_from([",", ";", "\t", " ", "|"]))
    quote = draw(st.sampled_from(["", '"']))
    lines = [separator.join(quote + cell + quote for cell in row) for row in rows]
    return draw(damaged("\n".join(lines)))


@contextmanager
def may_refuse(path):
    try:
        yield
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)


@pytest.mark.parametrize("examples", SIZES)
def test_a_table(save, examples):
    ever_read = set()

    @settings(max_examples=examples)
    @given(table_files(), OPTIONS)
    def check(data, options):
        path = save(data)
        with may_refuse(path):
            table = read_table(path, options)
            for column in range(len(table.columns)):
                check_column(table, column)

    def check_column(table, column):
        assert sum(map(len, table.batches(column))) == len(table)
        for dimension in units.TABLE_DIMENSIONS:
            with may_refuse(table.path):
                numbers = read_numbers(table, column, dimension)
                assert len(numbers) == len(table)
                assert not np.isinf(numbers).any()
                ever_read.add("numbers")
        for unit in (None, 86400.0):
            with may_refuse(table.path):
                seconds = read_seconds(table, column, unit)
                assert len(seconds) == len(table)
                assert seconds.min() == 0
                assert np.isfinite(seconds).all()
                ever_read.add("times")
        for value in (1.0, table.cell(column, 0)):
            with may_refuse(table.path):
                assert 0 < len(table.where({str(column + 1): value})) <= len(table)

    check()
    assert ever_read == {"numbers", "times"}  # a reader that refused everything would pass the rest


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"2024-01-31\n1724-01-31\n2024-02-01", None, "line 2, column 1: '1724-01-31' is centuries before"),
        (b"-1e308 s\n1e308 s", None, "line 2, column 1: '1e308 s' is too far from the earliest"),
        (b"1\n+2AA-\n3\n4", "utf-7", r"line 2, column 1: '\?' is not a number"),
        (b"1\n\xbb", "idna", "'idna' is not an encoding"),
        (b"1\n2", "\0", "is not an encoding"),
    ],
)
def test_a_rare_case_that_the_quick_search_may_miss(save, data, encoding, message):
    with pytest.raises(InputError, match=message):
        read_seconds(read_table(save(data), TableOptions(encoding=encoding)), 0)


TOML_VALUES = [
    '"100 ms"',
    "'a\\b'",
    '"data\\rssi.csv"',
    "1,5",
    "[1, [2]]",
    "{ a = 1 }",
    "True",
    "“x”",
    '"""',
    "9" * 5000,
]
TOML_LINES = st.sampled_from(
    ["[run]", "[[a.b]]", "# é", *(f"{key} = {value}" for key in "ab" for value in TOML_VALUES)]
)


@pytest.mark.parametrize("examples", SIZES)
def test_a_toml_file(save, examples):
    @settings(max_examples=examples)
    @given(st.lists(TOML_LINES, max_size=4).map("\n".join).flatmap(damaged))
    def check(data):
        path = save(data)
        with may_refuse(path):
            assert isinstance(read_toml(path), dict)

    check()
