"""A file that is no table is named for what it is, with the way to a table."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile

import numpy as np
import pytest

from edgeloop import InputError
from tests.files.one_group import megabits_sent, rssi_by_slot

TABLE = b"time,rssi\n0,-50\n"


def zipped(*names):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name in names:
            archive.writestr(name, TABLE)
    return buffer.getvalue()


def saved_by(save):
    buffer = io.BytesIO()
    save(buffer, np.zeros(3))
    return buffer.getvalue()


FORMS = {
    "a workbook; save its sheet as CSV": zipped("[Content_Types].xml", "xl/workbook.xml"),
    "an archive; save or unpack": zipped("rssi.csv"),
    "Excel 97": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(100),
    "gunzip": gzip.compress(TABLE),
    "unxz": lzma.compress(TABLE),
    "bunzip2": bz2.compress(TABLE),
    "an array of NumPy's": saved_by(np.save),
    "an archive of NumPy's": saved_by(np.savez),
    "a pickle, which edgeloop never opens": pickle.dumps([1, 2]),
    "a packet capture; .*tshark": b"\xd4\xc3\xb2\xa1\x02\x00\x04\x00" + bytes(100),
    "Parquet": b"PAR1\x15\x04" + bytes(100),
    "MAT-file": b"MATLAB 5.0 MAT-file" + bytes(100),
    "SQLite": b"SQLite format 3\0" + bytes(100),
    "git lfs pull": b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 12\n",
    'iperf3\'s JSON.*model = "throughput"': b'{\n "start": {},\n "intervals": []\n}',
    "JSON; export": b'[{"time": 0, "rssi": -50}]',
    "a GPX track": b'<?xml version="1.0"?>\n<gpx version="1.1"></gpx>',
    "a web page": b"<!DOCTYPE html>\n<html><td>1</td></html>",
    "iperf3 with --json": b"Connecting to host\n[ ID] Interval  Transfer\n[  5] 0.00-1.00 sec 1.2 MBytes\n",
}


@pytest.mark.parametrize("words", FORMS)
def test_it_is_named(files, words):
    with pytest.raises(InputError, match=f"trace.csv: the file is .*{words}"):
        files.channel(FORMS[words], 1)


@pytest.mark.parametrize("note", ['{"device": "pi", "channel": 6}', "[[run 1]]"])
def test_a_note_in_brackets_above_a_table_is_not_json(files, note):
    assert rssi_by_slot(files.channel(f"{note}\ntime,rssi\n0,-50\n1,-60\n", 2)) == [-50, -60]
    assert megabits_sent(files.throughput(f"{note}\ntime,mbps\n0,1\n1,2\n", 2)) == [2]


def test_a_warning_may_stand_above_the_json_of_iperf3(files):
    text = (
        'warning: Ignoring nonsense TCP MSS 0\n{\n "start": {\n  "connected": []\n },\n'
        ' "intervals": [{"sum": {"start": 0, "end": 2, "bits_per_second": 3e6}}]\n}\n'
    )
    assert megabits_sent(files.throughput(text, 2)) == [3]
