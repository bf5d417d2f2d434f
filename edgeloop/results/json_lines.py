"""Reads a file with one JSON record on each line, past whatever is damaged."""

import codecs
import mmap
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TypeVar

import msgspec

from edgeloop.results.damage import Damage

_Record = TypeVar("_Record")

_ZEROS = re.compile(rb"\0+")  # in place of what a power cut kept from reaching the disk. JSON has none
_LINE_END = b"}\n"
_COUNTED_AT_ONCE = 2**20  # bytes, in the search for a line's number


def read_lines(
    path: Path,
    kind: type[_Record],
    damage: Damage,
    start: int = 0,
    fits: Callable[[_Record], bool] = lambda record: True,
) -> Iterator[_Record]:
    """The sound records, from the line that holds byte `start`. One for which `fits` is false is damaged too.

    A last line that is only cut short is left out in silence: a kill does that, and so does a write under way.
    """
    if not path.exists():
        return
    decoder = msgspec.json.Decoder(kind)

    def decoded(text: bytes) -> _Record | None:
        try:
            record = decoder.decode(text.removeprefix(codecs.BOM_UTF8))
        except (msgspec.DecodeError, UnicodeDecodeError):
            return None
        return record if fits(record) else None

    start = _start_of_line(path, start)
    damaged = []
    with path.open("rb") as file:
        file.seek(start)
        for number, line in enumerate(file, 1):
            if (record := decoded(line)) is not None:
                yield record
            elif not line.endswith(b"\n"):
                if b"\0" in line:
                    damaged.append(number)
                break
            elif line.strip():
                damaged.append(number)
                beside_zeros = map(decoded, _ZEROS.split(line))  # they may have ended just where a record starts
                yield from (record for record in beside_zeros if record is not None)
    if damaged:
        earlier_lines = _lines_before(path, start)
        damage.note_left_out(path.name, "line", [earlier_lines + number for number in damaged])


def end_with_whole_line(path: Path) -> None:
    """Before appending: a last line without its line break gets one if it is whole, and is otherwise cut off."""
    start = _start_of_line(path, path.stat().st_size)
    with path.open("r+b") as file:
        file.seek(start)
        try:
            msgspec.json.decode(file.read())
        except (msgspec.DecodeError, UnicodeDecodeError):
            file.truncate(start)
        else:
            file.write(b"\n")


def has_shifted(path: Path, position: int) -> bool:
    """Whether something else now stands where a record's line once ended, as after a change of the line breaks."""
    if position < len(_LINE_END) or not path.exists():
        return False
    with path.open("rb") as file:
        file.seek(position - len(_LINE_END))
        found = file.read(len(_LINE_END))
    return len(found) == len(_LINE_END) and found != _LINE_END and b"\0" not in found


def _start_of_line(path: Path, position: int) -> int:
    """Where the line starts that holds that byte. For the file's size, that is the end of its last whole line."""
    if position == 0 or path.stat().st_size == 0:
        return 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as contents:
        return contents.rfind(b"\n", 0, position) + 1


def _lines_before(path: Path, position: int) -> int:
    with path.open("rb") as file:
        lengths = (min(_COUNTED_AT_ONCE, position - start) for start in range(0, position, _COUNTED_AT_ONCE))
        return sum(file.read(length).count(b"\n") for length in lengths)
