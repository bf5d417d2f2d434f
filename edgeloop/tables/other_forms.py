"""Knows the files that are often taken for tables, and the way from each to a table."""

import re
from pathlib import Path

_SAMPLE_BYTES = 2000  # enough for the names of a zip's first members, and for the banner of a program's output
_BYTE_ORDER_MARKS = b"\xef\xbb\xbf\xff\xfe"  # their bytes, in UTF-8 and UTF-16
_AS_CSV = "export it as CSV"
_TSHARK = "tshark -r FILE -T fields -E header=y -e frame.time_relative -e frame.len > packets.tsv"

# By a pattern for how the file begins. The first that matches counts.
_BINARY_FORMS = {
    rb"PK\x03\x04.*(xl/|Content_Types|opendocument\.spreadsheet)": "a workbook; save its sheet as CSV",
    rb"PK\x03\x04.*\.npy": "an archive of NumPy's; write its columns out with numpy.savetxt",
    rb"PK\x03\x04": "a workbook or an archive; save or unpack it as plain text, such as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel 97 workbook; save its sheet as CSV",
    rb"\x1f\x8b": "compressed with gzip; unpack it first, with gunzip",
    rb"\xfd7zXZ": "compressed with xz; unpack it first, with unxz",
    rb"BZh\d1AY": "compressed with bzip2; unpack it first, with bunzip2",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it first, with unzstd",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "an archive; unpack it first",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|M<\xb2\xa1|\xa1\xb2<M|\n\r\r\n.{4}(M<\+\x1a|\x1a\+<M)": (
        f"a packet capture; make a table of it with `{_TSHARK}`"
    ),
    rb"PAR1": f"Parquet; {_AS_CSV}, as with pandas.read_parquet(FILE).to_csv(NEW)",
    rb"ARROW1\0": f"Arrow or Feather; {_AS_CSV}, as with pandas.read_feather(FILE).to_csv(NEW)",
    rb"\x93NUMPY": "an array of NumPy's; write it out with numpy.savetxt",
    rb"MATLAB [57]": "a MAT-file; write its table out with MATLAB's writematrix",
    rb"\x89HDF": f"HDF5; {_AS_CSV}, as with h5py and numpy.savetxt",
    rb"SQLite format 3\0": f"an SQLite database; {_AS_CSV}, as with `sqlite3 -header -csv FILE 'select * from TABLE'`",
    rb"\x80[\x02-\x05]": f"a pickle, which edgeloop never opens, as one can run code; {_AS_CSV} where it was made",
    rb"\x89PNG|\xff\xd8\xff": "a picture; name the table that it was drawn from",
    rb"%PDF|\{\\rtf": "a document, not plain text; copy its table into a CSV file",
    rb"\x89": "not plain text; export it as such",
}
_THROUGHPUT = 'give it as channel = { model = "throughput", file = "..." }'
# A line that closes its bracket, above one that cannot go on as JSON, is a logger's note above a table.
_JSON = r'\s*(?![^\r\n]*[\]}][ \t]*[\r\n]\s*[^\s\[\]{},])(\{\s*"|\[\s*[{\[])'
# Its warnings may come first, if both of its outputs went to the file.
_IPERF3_JSON = r'(.*\n)?[ \t]*\{\s*("event"\s*:\s*"start"|"start"\s*:\s*\{\s*("(connected|version)"|\}))'
_TEXT_FORMS = {
    r"version https://git-lfs": "only Git LFS's pointer to the data; fetch that with `git lfs pull`",
    _IPERF3_JSON: f"iperf3's JSON, which holds a throughput; {_THROUGHPUT}",
    _JSON: f"JSON; {_AS_CSV}, as with pandas.read_json(FILE).to_csv(NEW)",
    r"\s*(<\?xml.*)?<gpx": "a GPX track; make a table of it with `gpsbabel -t -i gpx -f FILE -o unicsv -F track.csv`",
    r"(?i)\s*<(!doctype html|html)": "a web page; download the raw file, and not the page that shows it",
    r"\s*<\?xml": f"XML; {_AS_CSV}",
    r".*\[ ID\] Interval": "iperf's printed output; run iperf3 with --json, and give that as a throughput channel",
}


def binary_form(data: bytes) -> str | None:
    """What the file is and what to do, to follow "the file is". None if it may be text."""
    start = data[:_SAMPLE_BYTES]
    return next((form for pattern, form in _BINARY_FORMS.items() if re.match(pattern, start, re.DOTALL)), None)


def text_form(text: str) -> str | None:
    """Likewise, for text. None if it may be a table."""
    start = text[:_SAMPLE_BYTES]
    return next((form for pattern, form in _TEXT_FORMS.items() if re.match(pattern, start, re.DOTALL)), None)


def is_json(path: Path) -> bool:
    """Whether the file holds JSON objects, as iperf3 writes them."""
    with path.open("rb") as file:
        data = file.read(_SAMPLE_BYTES)
    start = data.replace(b"\0", b"").lstrip(_BYTE_ORDER_MARKS).decode("latin-1")  # without zeros, UTF-16 is as ASCII
    return bool(re.match(rf"{_IPERF3_JSON}|(?=\s*\{{){_JSON}", start, re.DOTALL))
