"""Reading a file into a table, and finding its columns and rows."""

import gzip
import os

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace
from edgeloop.tables.options import TableOptions
from edgeloop.tables.reader import read_table

ROWS = "".join(f"{i},-50\n" for i in range(1200))  # more than two of the reader's batches


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows"),
        ("time,rssi\n", "no rows"),
        (b"PK\x03\x04....", "workbook"),
        (gzip.compress(b"0,1\n", mtime=0), "unpack"),
        ("0,1\n".encode("utf-16") + b"1", "line 2: not valid utf-16"),
        ("time,rssi\n0,5,-57,5\n1,5,-58,5\n", "line 2: 4 cells.*quotes"),
        (f"time,rssi\n{ROWS}1200", "line 1202: 1 cell where the table has 2"),
        ("time ap rssi\n0 x -50\n1 x -50\n2 -50\n3 x -50\n", "line 4: 2 cells"),
        ('time,rssi,note\n0,-50,a\n1,-50,"b\n2,-50,c\n3,-50,d\n', "line 3.*quote"),
        ('time,rssi\n0,-50\n1,"-50\n' + ROWS * 30, "line 3.*quote"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(save, content, message):
    with pytest.raises(InputError, match=rf"table\.csv.*{message}"):
        read_table(save(content))


@pytest.mark.parametrize(
    ("name", "message"), [("pipe", "not a regular file"), (".", "not a regular file"), ("absent", "check the path")]
)
def test_only_regular_files_are_read(tmp_path, name, message):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / name)


def test_a_file_past_the_limit_is_refused(save):
    path = save("time,rssi\n0,-50\n")
    os.truncate(path, limits.TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 2048 MiB"):
        read_table(path)


def test_line_numbers_count_every_line(save):
    table = read_table(save(f'Log\r\n\r\ntime,rssi\r# c\n0,"a\nb"\n\n{ROWS}# c\n9,x\n'))
    assert table.lines[[0, 1, -1]].tolist() == [5, 8, 1209]


def test_a_file_is_parsed_once_until_it_changes(save):
    table = read_table(save("a,b\n0,1\n"))
    assert read_table(table.path).columns is table.columns
    assert read_table(save("a,b\n0,2\n")).cell(1, 0) == "2"


def test_total_as_a_label_is_kept(save):
    assert len(read_table(save("rail,power\ncpu,1\ntotal,2\ncpu,1\ntotal,3\n"))) == 4


@pytest.fixture
def five_columns(save):
    return read_table(save("Time (ms),rssiMean,rssi_max,x,x\n0,1,2,3,4\n"))


@pytest.mark.parametrize(("choice", "column"), [("TIME (MS)", 0), ("time", 0), ("rssi mean", 1), (5, 4), ("5", 4)])
def test_a_column_is_chosen_by_name_or_number(five_columns, choice, column):
    assert five_columns.find("it", choice) == column


def test_a_search_may_find_nothing(five_columns):
    assert five_columns.search("power", None, ["power"]) is None


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        (None, 'it = "rssiMean" or "rssi_max"'),
        ("x", "4 or 5"),
        (6, "1 to 5"),
        ("rssi_ma", "did you mean 'rssi_max'"),
    ],
)
def test_a_choice_that_fits_no_single_column_gets_the_remedy(five_columns, choice, message):
    with pytest.raises(InputError, match=message):
        five_columns.find("it", choice, ["rssi"])


def test_where(save):
    table = read_table(save("ap,band,n\nCafe\u0301,5.0,0\nx,5,1\n CAFÉ ,2.4,2\n" + "y,1,3\n" * 20 + "café,5,4\n"))
    assert next(table.where({"AP": "café"}).batches(2)) == ["0", "2", "4"]
    assert next(table.where({"ap": "café", "band": 5}).batches(2)) == ["0", "4"]
    with pytest.raises(InputError, match="did you mean 'café'"):
        table.where({"ap": "caffé"})
    with pytest.raises(InputError, match="all the conditions"):
        table.where({"ap": "x", "band": 2.4})


@pytest.mark.parametrize(("name", "encoding"), [("Кухня", "cp1251"), ("厨房", "gbk"), ("台所", "cp932")])
def test_a_code_page_is_asked_for_only_where_it_matters(save, name, encoding):
    path = save(f"ap,n\n{name},1\nx,2\n", encoding)
    assert len(read_table(path)) == 2
    with pytest.raises(InputError, match="encoding = "):
        read_table(path).where({"ap": name})
    assert len(read_table(path, TableOptions(encoding=encoding)).where({"ap": name})) == 1
    with pytest.raises(InputError, match="not an encoding"):
        read_table(path, TableOptions(encoding="zip"))


PUNCTUATION = list(',;\t "#.-:/%\n\n\n\0\xa0\x0c()')
NUMBERS = ["0", "-57", "1,200", "1e400", "nan", "²", "٣"]
WORDS = ["time", "rssi", "size", "ms", "kB", "total"]
TIMES = ["2024-01-31", "1/2/24", "10:00:00", "Jan 5", "1706745599"]
ANY_TEXT = st.lists(st.sampled_from(PUNCTUATION + NUMBERS + WORDS + TIMES), max_size=25).map("".join)
# Most random text is refused. After a sound start, enough of it is read for the checks on the result to matter.
STARTS = ["", "time,size,rssi\n", "time,size,rssi\n0,8,-50\n1,8,-50\n"]


def test_any_text_is_read_or_refused(tmp_path):
    path = tmp_path / "any.csv"
    traces = {
        "arrivals": ArrivalTrace(file=path),
        "arrivals with a unit": ArrivalTrace(file=path, size_unit=8),
        "channel": ChannelTrace(file=path, period=1),
    }
    ever_read = set()

    @settings(max_examples=600)
    @given(start=st.sampled_from(STARTS), text=ANY_TEXT)
    def read_or_refuse(start, text):
        path.write_bytes((start + text).encode())
        for name, trace in traces.items():
            try:
                seconds, values = trace.read()
            except InputError:
                continue
            ever_read.add(name)
            assert seconds[0] == 0
            assert len(seconds) == len(values)
            assert (values >= 0).all()

    read_or_refuse()
    assert ever_read == set(traces)  # a reader that refused everything would pass the rest
