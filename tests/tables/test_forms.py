"""Each way of saving a table gives the clean file's result."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edgeloop.scenario.traces import ArrivalTrace, ChannelTrace

CLEAN = "time,rssi\n0,-57.5\n0.5,-60\n2,-61.25\n"
SECONDS = [0, 0.5, 2]
GAINS = 10 ** (np.array([-57.5, -60, -61.25]) / 10) / 100  # the mW received, over the 100 mW sent
ROWS = CLEAN.removeprefix("time,rssi\n")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")  # semicolons and decimal commas

FORMS = {
    "clean": CLEAN,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "aligned": "  Time stamp   Signal level\n  0     -57.5\n  0.5   -60\n  2     -61.25\n",
    "spaces after commas": CLEAN.replace(",", " , "),
    "quoted": '"time","rssi"\n"0","-57.5"\n"0.5","-60"\n"2","-61.25"\n',
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "decimal commas in quotes": 'time,rssi\n0,"-57,5"\n"0,5",-60\n2,"-61,25"\n',
    "decimal commas, no header": GERMAN.removeprefix("time;rssi\n"),
    "three decimal places": "time;rssi\n0,000;-57,500\n0,500;-60,000\n2,000;-61,250\n",
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": "time,rssi\r\n0,-57.5\n0.5,-60\r2,-61.25",
    "comments": '# a 5" antenna, "new\ntime,rssi\n0,-57.5\n  // 1,-3\n0.5,-60\n% 7\n2,-61.25\n# end\n',
    "remarks after rows": "0,-57.5  # door, open\n0.5,-60\n2,-61.25 # 3\n",
    "title": "Walk 3, second floor\n\n" + CLEAN,
    "title in a spreadsheet": "Walk 3,\n,\n" + CLEAN,
    "title, no header": "Walk 3\n\n" + ROWS,
    "title and spaces, no header": "Walk 3 of 5\n" + ROWS.replace(",", " "),
    "notes": "Device,Pi\nExported,2024-01-31\nRows,3\n" + CLEAN,
    "excel's separator line": "sep=;\n" + GERMAN,
    "group names": "Clock,Radio\n" + CLEAN,
    "empty rows": "\n\ntime,rssi\n\n0,-57.5\n,\n   \n0.5,-60\n2,-61.25\n,\n\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "total": CLEAN + "Average,-59.58\n",
    "joined files": "time,rssi\n0,-57.5\n\ufefftime,rssi\n0.5,-60\n2,-61.25\n",
    "joined files, text first": "ap,time,rssi\nx,0,-57.5\nap,time,rssi\nx,0.5,-60\nx,2,-61.25\n",
    "no header": ROWS,
    "no header, spaces": ROWS.replace(",", " "),
    "header in a comment": "# rssi time_ms\n-57.5 0\n-60 500\n-61.25 2000\n",
    "a column called #": "#,time,rssi\n1,0,-57.5\n2,0.5,-60\n3,2,-61.25\n",
    "unnamed index": ",time,rssi\n0,0,-57.5\n1,0.5,-60\n2,2,-61.25\n",
    "capitals": CLEAN.upper(),
    "units in brackets": "Time (ms),RSSI [dBm]\n0,-57.5\n500,-60\n2000,-61.25\n",
    "units in brackets, spaces": "Time (ms) RSSI [dBm]\n0 -57.5\n500 -60\n2000 -61.25\n",
    "units as words, spaces": "time ms rssi dBm\n0 -57.5\n500 -60\n2000 -61.25\n",
    "units as suffixes": "TIME_US,rssiDbm\n0,-57.5\n500000,-60\n2000000,-61.25\n",
    "remark in brackets": "time,RSSI (mean)\n" + ROWS,
    "row of units": "time,rssi\nms,dBm\n0,-57.5\n500,-60\n2000,-61.25\n",
    "row of dashes": "time,rssi\n-,-\n" + ROWS,
    "units in cells": "time,rssi\n0,-57.5 dBm\n500ms,-60dBm\n2 s,-61.25 DBM\n",
    "units in cells, spaces": "time rssi\n0 s -57.5 dBm\n500 ms -60 dBm\n2 s -61.25 dBm\n",
    "typographic minus": CLEAN.replace("-", "−"),
    "exponents": "time,rssi\n0e0,-5.75E+01\n5e-1,-6e1\n2,-6.125e1\n",
    "out of order": "time,rssi\n12,-61.25\n10,-57.5\n10.5,-60\n",
    "repeats": "time,rssi\n0,-80\n0.5,-60\n0,-57.5\n2,-61.25\n2,-61.25\n",
    "optional last column": "time,rssi,note\n0,-57.5\n0.5,-60,door\n2,-61.25\n",
    "line break in a cell": 'time,note,rssi\n0,"door\nopen",-57.5\n0.5,,-60\n2,"a,b",-61.25\n',
    "dates and spaces": "time rssi\n2024-01-31 10:00:00 -57.5\n2024-01-31 10:00:00.5 -60\n2024-01-31 10:00:02 -61.25\n",
    "date beside time": "Date;Time;RSSI\n31.01.2024;23:59:59;-57,5\n"
    "31.01.2024;23:59:59,5;-60\n01.02.2024;00:00:01;-61,25\n",
}


def assert_reads_as_clean(path):
    seconds, gains = ChannelTrace(file=path).read()
    assert seconds.tolist() == SECONDS
    assert gains == pytest.approx(GAINS, rel=1e-12, abs=0)


@pytest.mark.parametrize("form", FORMS)
def test_form(save, form):
    assert_reads_as_clean(save(FORMS[form]))


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman"]
)
def test_encoding(save, encoding):
    assert_reads_as_clean(save("Büro\r\n" + GERMAN, encoding))


@pytest.mark.parametrize(
    "text",
    [
        "rssi\n-57.5\n-60\n-61.25\n",
        "Walk\n\n-57.5\n-60\n-61.25\n",
        "-57.5\n-60\n\n-61.25\n",
        "RSSI\n-57,5\n-60\n-61,25\n",
        "-57.5 dBm\n-60 dBm\n-61.25 dBm",
    ],
)
def test_one_column_and_a_period(save, text):
    seconds, gains = ChannelTrace(file=save(text), period="250ms").read()
    assert seconds.tolist() == [0, 0.25, 0.5]
    assert gains == pytest.approx(GAINS, rel=1e-12, abs=0)


@given(
    rows=st.lists(st.tuples(st.integers(0, 10**7), st.integers(0, 10**9)), min_size=1, max_size=8),
    separator=st.sampled_from([",", ";", "\t", " ", "|"]),
    decimal_comma=st.booleans(),
    above=st.sampled_from(["", "# note\n", "Log\n\n", "\n"]),
    has_header=st.booleans(),
    line_end=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_forms_combine(tmp_path_factory, rows, separator, decimal_comma, above, has_header, line_end, encoding):
    lines = [f"{centiseconds / 100:.2f}{separator}{size}" for centiseconds, size in rows]
    if has_header:
        lines.insert(0, f"Time{separator}SIZE")
    text = above + line_end.join(lines)
    if decimal_comma and separator != ",":
        text = text.replace(".", ",")
    path = tmp_path_factory.mktemp("forms") / "a.txt"
    path.write_bytes(text.encode(encoding))

    seconds, bits = ArrivalTrace(file=path, time=1, time_unit="s").read()

    in_time_order = sorted(rows, key=lambda row: row[0])
    earliest, _ = in_time_order[0]
    assert seconds == pytest.approx([(centiseconds - earliest) / 100 for centiseconds, _ in in_time_order], abs=1e-9)
    assert bits.tolist() == [size for _, size in in_time_order]
