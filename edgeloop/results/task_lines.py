"""Writes many simulated tasks as lines of `tasks.jsonl` at once.

A JSON library needs a Python object for each value, which takes several times as long as simulating the task.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import msgspec
import numpy as np
from numpy.typing import NDArray

from edgeloop.model.equation import equation
from edgeloop.model.kernel import kernel
from edgeloop.model.records import Records, record_dtype
from edgeloop.model.types import Integers
from edgeloop.results.task_columns import TASK_COLUMNS

_Bytes = NDArray[np.uint8]

_DECIMALS = 9  # of a second, as times are in nanoseconds
_LONGEST_NUMBER = 21  # characters: the 19 digits of a 64-bit integer, a point, and a zero before it
_ZERO = ord("0")
_POINT = ord(".")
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
    number is negative.
    """

    def __init__(self, row_class: type, choices: Mapping[str, Sequence[str]]) -> None:
        names = [name.removesuffix("_index") for name in record_dtype(row_class).names or ()]
        present = [column for column in TASK_COLUMNS if column.name in names]
        pieces = [b""]
        for index, column in enumerate(TASK_COLUMNS):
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
                self._longest_line += max(map(len, encoded))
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
    text, starts, columns, kinds = template
    end = 0
    for row in range(len(rows)):
        for place in range(len(columns)):
            end = _write_text(text, starts[place], starts[place + 1], output, end)
            value = rows[row, columns[place]]
            kind = kinds[place]
            if kind == _WHOLE:
                end = _write_number(value, 0, output, end)
            elif kind == _SECONDS:
                end = _write_number(value, _DECIMALS, output, end)
            else:
                end = _write_text(text, starts[kind + value], starts[kind + value + 1], output, end)
        end = _write_text(text, starts[len(columns)], starts[len(columns) + 1], output, end)
    return end


@equation
def _write_text(text: _Bytes, first: int, last: int, output: _Bytes, start: int) -> int:
    """Each of these two writes from `start` on, and returns where it has ended."""
    for offset in range(last - first):
        output[np.uint64(start + offset)] = text[np.uint64(first + offset)]  # unsigned, so Numba tests for no sign
    return start + last - first


@equation
def _write_number(value: int, decimals: int, output: _Bytes, start: int) -> int:
    """value / 10^decimals, without the zeros at the end of a fraction."""
    ten = np.uint64(10)
    rest = np.uint64(value)
    if value == 0:
        decimals = min(decimals, 1)
    while decimals > 1 and rest % ten == 0:
        rest //= ten
        decimals -= 1

    # The digits come last first, and are then turned round.
    end = start
    while rest > 0 or end - start <= decimals:
        if decimals > 0 and end - start == decimals:
            output[np.uint64(end)] = _POINT
            end += 1
        output[np.uint64(end)] = np.uint64(_ZERO) + rest % ten
        rest //= ten
        end += 1
    for offset in range((end - start) // 2):
        front = np.uint64(start + offset)
        back = np.uint64(end - 1 - offset)
        digit = output[front]
        output[front] = output[back]
        output[back] = digit
    return end
