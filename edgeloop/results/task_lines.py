"""Writes many simulated tasks as lines of `tasks.jsonl` at once.

A JSON library needs a Python object for each value, which takes several times as long as simulating the task.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from edgeloop.model.equation import equation
from edgeloop.model.kernel import borrow, kernel
from edgeloop.model.records import Records, record_dtype
from edgeloop.model.types import Integers
from edgeloop.results.task_columns import TASK_COLUMNS
from edgeloop.tasks.engine.times import NANOSECONDS

_Bytes = NDArray[np.uint8]

ABSENT = -1  # in place of any value, for null

_NULL = np.frombuffer(b"null", np.uint8)
_DECIMALS = 9  # of a second, as times are in nanoseconds
_LONGEST_NUMBER = 21  # characters: the 19 digits of a 64-bit integer, a point, and a zero before it
_ZERO = ord("0")
_POINT = ord(".")
_POWERS_OF_TEN = 10 ** np.arange(19)  # all that a 64-bit integer can hold
_TENS_DIGIT = (_ZERO + np.arange(100) // 10).astype(np.uint8)  # of each number below 100, as a character
_UNITS_DIGIT = (_ZERO + np.arange(100) % 10).astype(np.uint8)
_WHOLE = -1
_SECONDS = -2


class _Template(NamedTuple):
    """A line is, for each value, a piece of text and then the value; and then one last piece."""

    text: _Bytes  # all pieces, and then all choices
    starts: Integers  # of each of those in `text`, and the end of the last
    columns: Integers  # of each value, in a row
    kinds: Integers  # of each value: _WHOLE, _SECONDS, or where its choices begin in `starts`


class TaskLines:
    """For rows of whole numbers, whose fields are named as a task's are. Fields that the rows lack are null.

    A time is in nanoseconds. A text is an index into its `choices`, and its field's name ends in `_index`. No
    number is negative, but ABSENT. The fields in `left_out` are not written: they have their defaults throughout.
    """

    def __init__(self, row_class: type, choices: Mapping[str, Sequence[str]], left_out: Collection[str] = ()) -> None:
        names = [name.removesuffix("_index") for name in record_dtype(row_class).names or ()]
        columns = [column for column in TASK_COLUMNS if column.name not in left_out]
        present = [column for column in columns if column.name in names]
        pieces = [b""]
        for index, column in enumerate(columns):
            pieces[-1] += (b"," if index else b"{") + msgspec.json.encode(column.name) + b":"
            if column in present:
                pieces.append(b"")
            else:
                pieces[-1] += b"null"
        pieces[-1] += b"}\n"

        self._longest_line = sum(map(len, pieces))
        kinds = []
        for column in present:
            if column.kind is str:
                encoded = [msgspec.json.encode(choice) for choice in choices[column.name]]
                kinds.append(len(pieces))
                pieces += encoded
                self._longest_line += max(map(len, [*encoded, _NULL]))
            else:
                kinds.append(_SECONDS if column.kind is float else _WHOLE)
                self._longest_line += _LONGEST_NUMBER
        self._width = len(names)
        self._template = _Template(
            text=np.frombuffer(b"".join(pieces), np.uint8),
            starts=np.cumsum([0, *map(len, pieces)]),
            columns=np.array([names.index(column.name) for column in present]),
            kinds=np.array(kinds),
        )

    def encode(self, rows: Records[Any]) -> memoryview:
        values = cast(NDArray[Any], rows).view(np.int64).reshape(-1, self._width)
        output = np.empty(len(rows) * self._longest_line, np.uint8)
        return output.data[: _write_lines(self._template, values, output)]


@kernel
def _write_lines(template: _Template, rows: Integers, output: _Bytes) -> int:
    """Returns the number of bytes written."""
    template, rows, output = borrow((template, rows, output))
    text, starts, columns, kinds = template
    end = 0
    for row in range(len(rows)):
        for place in range(len(columns)):
            end = _write_text(text, starts[place], starts[place + 1], output, end)
            value = rows[row, columns[place]]
            kind = kinds[place]
            if value == ABSENT:
                end = _write_text(_NULL, 0, len(_NULL), output, end)
            elif kind == _WHOLE:
                end = _write_whole(value, output, end)
            elif kind == _SECONDS:
                end = _write_seconds(value, output, end)
            else:
                end = _write_text(text, starts[kind + value], starts[kind + value + 1], output, end)
        end = _write_text(text, starts[len(columns)], starts[len(columns) + 1], output, end)
    return end


@equation
def _write_text(text: _Bytes, first: int, last: int, output: _Bytes, start: int) -> int:
    """This and each function below writes from `start` on, and returns where it has ended."""
    for offset in range(last - first):
        output[np.uint64(start + offset)] = text[np.uint64(first + offset)]  # unsigned, so Numba tests for no sign
    return start + last - first


@equation
def _write_seconds(nanoseconds: int, output: _Bytes, start: int) -> int:
    """Without the zeros at the end of the fraction, but with one decimal at least."""
    point = _write_whole(nanoseconds // NANOSECONDS, output, start)
    output[np.uint64(point)] = _POINT
    fraction = nanoseconds % NANOSECONDS
    if fraction == 0:
        return _write_digits(0, 1, output, point + 1)
    end = _write_digits(fraction, _DECIMALS, output, point + 1)
    while output[np.uint64(end - 1)] == _ZERO:
        end -= 1
    return end


@equation
def _write_whole(value: int, output: _Bytes, start: int) -> int:
    count = 1
    while count < len(_POWERS_OF_TEN) and value >= _POWERS_OF_TEN[count]:
        count += 1
    return _write_digits(value, count, output, start)


@equation
def _write_digits(value: int, count: int, output: _Bytes, start: int) -> int:
    """The last `count` digits of the value. They are taken in pairs, as divisions are the slow part."""
    hundred = np.uint64(100)
    rest = np.uint64(value)
    for pair in range(count // 2):
        place = start + count - 2 * pair
        output[np.uint64(place - 2)] = _TENS_DIGIT[rest % hundred]
        output[np.uint64(place - 1)] = _UNITS_DIGIT[rest % hundred]
        rest //= hundred
    if count % 2:
        output[np.uint64(start)] = _UNITS_DIGIT[rest % hundred]
    return start + count
