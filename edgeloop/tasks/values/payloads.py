"""The bytes that agents carry for a task: plain bytes as they are, and any other value after a mark.

An input with a mark always gets a result with a mark. An agent of the first release knows of none, and gives the
marked bytes to the workload. The result then has no mark, which tells the application that it is worthless.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from edgeloop.errors import InputError
from edgeloop.tasks.values.arrays import check_array
from edgeloop.tasks.values.codec import decode_value, encode_value

# Of 16 bytes each, so that no data begins with one by chance. No UTF-8 or msgpack has 0xC1 as its first byte.
# They differ, so that a workload which returns its input does not seem to have understood it.
_INPUT_MARK = b"\xc1edgeloop\x00\x9d\x1ain:1"
_RESULT_MARK = b"\xc1edgeloop\x00\x9d\x1are:1"
_OPAQUE_MARK = b"\xc1edgeloop\x00\x9d\x1aop:1"
MARK_BYTES = len(_INPUT_MARK)

GIVEN = "; it was given "  # today's worker says this whenever a workload fails on a marked input
_WORKLOAD_FAILED = re.compile(r"\w+: |the workload returned ")  # how the first release's worker begins such an error
_UPGRADE = "has an earlier edgeloop, which takes only bytes; upgrade it, or submit bytes, such as array.tobytes()"


class OpaqueArray(NamedTuple):
    """An input that only a workload of bytes can take, such as an array of records."""

    data: bytes
    objection: str  # why it cannot be rebuilt


def encode_input(value: Any) -> bytes:
    """The application's side. Raises InputError."""
    if isinstance(value, np.ndarray | np.generic) and not isinstance(value, str | bytes):
        return _encode_array_input(value)
    try:
        data = value if type(value) is bytes else bytes(memoryview(value))
    except TypeError:  # it has no buffer
        return _INPUT_MARK + encode_value(value)
    return _INPUT_MARK + encode_value(data) if is_marked_input(data) else data


def is_marked_input(payload: bytes) -> bool:
    return payload.startswith((_INPUT_MARK, _OPAQUE_MARK))


def decode_input(payload: bytes) -> Any:
    """The worker's side: the value, or an OpaqueArray. Raises InputError."""
    if payload.startswith(_INPUT_MARK):
        return decode_value(payload, start=len(_INPUT_MARK))
    if not payload.startswith(_OPAQUE_MARK):
        return payload
    match decode_value(payload, start=len(_OPAQUE_MARK)):
        case [bytes(data), str(objection)]:
            return OpaqueArray(data=data, objection=objection)
    raise InputError("a value could not be decoded: it lacks an array's bytes")


def encode_result(value: object, input_payload: bytes) -> bytes:
    """The worker's side. Raises InputError."""
    if isinstance(value, bytes) and not is_marked_input(input_payload) and not value.startswith(_RESULT_MARK):
        return value
    return _RESULT_MARK + encode_value(value)


def decode_result(payload: bytes) -> Any:
    """The application's side. Raises InputError."""
    return decode_value(payload, start=len(_RESULT_MARK)) if payload.startswith(_RESULT_MARK) else payload


def explain_outcome(payload: bytes, error: str | None, input_payload: bytes) -> str | None:
    """A task's error, if it has one. A worker of the first release that was handed a value is the cause of one.

    Of the input, the first MARK_BYTES will do.
    """
    if not is_marked_input(input_payload):
        return error
    if error is None:
        return None if payload.startswith(_RESULT_MARK) else f"the agent that ran the task {_UPGRADE}"
    if _WORKLOAD_FAILED.match(error) and GIVEN not in error:
        return f"the agent that ran the task {_UPGRADE} ({error})"
    return error


def _encode_array_input(array: Any) -> bytes:
    """Only the worker knows whether the workload wants the array, or its bytes. Those it can have of any dtype."""
    try:
        check_array(array)
    except InputError as objection:
        if array.dtype.hasobject:
            raise
        return _OPAQUE_MARK + encode_value([np.asarray(array).tobytes(), str(objection)])
    return _INPUT_MARK + encode_value(array)
