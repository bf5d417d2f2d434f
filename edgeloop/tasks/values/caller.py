"""Calls a workload on the bytes that came for it, and gives the bytes to send back. Calibration times just this."""

import errno
from typing import Any

import numpy as np

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tasks.forks import forks_end_here
from edgeloop.tasks.values.annotations import declared_by
from edgeloop.tasks.values.codec import describe_value
from edgeloop.tasks.values.files import read_value
from edgeloop.tasks.values.payloads import GIVEN, OpaqueArray, decode_input, encode_result, is_marked_input
from edgeloop.tasks.workloads import ERROR_LENGTH, Workload, converter_of, describe_error

_ARRAY_AS_BYTES = "the bytes of an array; to get the array, annotate its parameter as np.ndarray"
_UNREAD_BYTES = (
    "plain bytes, such as a scenario's synthetic input, in place of the type that it declares; "
    "submit a value or a .npy, .npz or JSON file, or give the workload a from_bytes function"
)


class CallError(Exception):
    """A task failed. The text reads on from the workload's name: `returned a set`.

    Attributes:
        raised: Whether the text is instead what the user's code raised: `KeyError: 'x'`.
        advice: What to add to the text, about the input. It may be empty.
        out_of_memory: Whether the user's code was refused memory.
    """

    def __init__(self, text: str, *, raised: bool = False, advice: str = "", out_of_memory: bool = False) -> None:
        super().__init__(text[:ERROR_LENGTH])
        self.raised = raised
        self.advice = advice
        self.out_of_memory = out_of_memory


def _lacks_memory(error: BaseException | None) -> bool:
    """A library may have raised its own error from that."""
    seen = set()
    while error is not None and id(error) not in seen:
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
            return True
        seen.add(id(error))
        error = error.__cause__ or error.__context__
    return False


class Caller:
    """One workload. Unless it is annotated or is given a value, it takes bytes and must return bytes."""

    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._declared = declared_by(workload)
        self._from_bytes = converter_of(workload)

    def __call__(self, payload: bytes) -> bytes:
        """Raises CallError."""
        try:
            submitted = decode_input(payload)
            argument = self._argument_for(submitted)
        except InputError as error:
            raise CallError(f"could not be given its input: {error}") from None
        try:
            with forks_end_here():
                if isinstance(argument, bytes) and self._from_bytes is not None:
                    argument = self._from_bytes(argument)
                returned = self._workload(argument)
        except (Exception, SystemExit) as error:
            advice = self._advice(payload, submitted, argument)
            raise CallError(
                describe_error(error), raised=True, advice=advice, out_of_memory=_lacks_memory(error)
            ) from None
        try:
            return self._result_for(returned, argument, payload)
        except InputError as error:
            raise CallError(str(error), advice=self._advice(payload, submitted, argument)) from None

    def _argument_for(self, submitted: Any) -> Any:
        if isinstance(submitted, bytes):
            return read_value(submitted, self._declared)
        if isinstance(submitted, OpaqueArray):
            if self._declared.takes_value:
                raise InputError(submitted.objection)
            return submitted.data
        if isinstance(submitted, np.ndarray | np.generic) and not self._declared.takes_value:
            return submitted.tobytes()
        return submitted

    def _result_for(self, returned: object, argument: object, payload: bytes) -> bytes:
        if isinstance(returned, bytes | bytearray | memoryview):
            returned = bytes(returned)
        elif isinstance(argument, bytes) and not self._declared.returns_value:
            remedy = "must return bytes unless an annotation such as `-> dict` says otherwise"
            raise InputError(f"returned {describe_value(returned)} in place of bytes, and {remedy}")
        try:
            result = encode_result(returned, payload)
        except InputError as error:
            raise InputError(f"returned what cannot be sent: {error}") from None
        if len(result) > limits.TASK_BYTES:
            raise InputError(f"returned more than a result's limit of {limits.TASK_BYTES // limits.MIB} MiB")
        return result

    def _advice(self, payload: bytes, submitted: object, argument: object) -> str:
        """What the workload was given, unless that was the plain bytes that it expects."""
        if not isinstance(argument, bytes):
            return GIVEN + describe_value(argument)
        if not isinstance(submitted, bytes):
            return GIVEN + _ARRAY_AS_BYTES
        if self._declared.takes_value and not self._declared.takes_bytes and self._from_bytes is None:
            return GIVEN + _UNREAD_BYTES
        return GIVEN + describe_value(argument) if is_marked_input(payload) else ""
