"""A value as msgpack, with two extension types for NumPy. Nothing is pickled.

Both directions walk through lists and dicts themselves, to count what they meet. msgpack's own limits hold for each
list alone, and 64 MiB of nested empty lists would take gigabytes once they were unpacked.
"""

import io
from collections.abc import Iterator
from typing import Any

import msgpack
import numpy as np
from numpy.typing import NDArray

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tasks.values.arrays import build_array, check_array

# The codes of the extension types. Each holds the msgpack list [dtype, shape], and then the elements in C order.
_ARRAY = 1
_SCALAR = 2
_HEADER_BYTES = 512  # more than that list can take, with 32 dimensions of 9 bytes

# The first bytes of a list and of a dict, from msgpack's specification.
_LIST_STARTS = frozenset([*range(0x90, 0xA0), 0xDC, 0xDD])
_DICT_STARTS = frozenset([*range(0x80, 0x90), 0xDE, 0xDF])

_LIMIT_TEXT = f"{limits.TASK_BYTES // limits.MIB} MiB"
_SUPPORTED = "None, bool, int, float, str, bytes, a NumPy array, or a list or dict of those"


def encode_value(value: object) -> bytes:
    """Raises InputError, which names what cannot be carried."""
    encoded = io.BytesIO()
    try:
        for piece in _Encoder().pieces(value, depth=0):
            if encoded.tell() + len(piece) > limits.TASK_BYTES:
                raise InputError(f"the value is larger than the limit of {_LIMIT_TEXT}; split it")
            encoded.write(piece)
    except OverflowError:
        raise InputError("a task cannot carry an int of more than 64 bits; convert it to a str") from None
    except UnicodeEncodeError:
        raise InputError("a task cannot carry a str with a lone surrogate; encode it as bytes") from None
    return encoded.getvalue()


def decode_value(data: bytes, start: int = 0) -> Any:
    """The value that fills `data` from `start` on. Raises InputError, and nothing else, whatever the bytes are."""
    try:
        return _Decoder(data, start).read_all()
    except (ValueError, TypeError, IndexError, OverflowError, msgpack.UnpackException) as error:
        reason = error if isinstance(error, InputError) else "it is no well-formed msgpack"
        raise InputError(f"a value could not be decoded: {reason}") from None


def describe_value(value: object) -> str:
    """For messages: `a dict`, or `an array of float32 with shape (1, 10)`."""
    if isinstance(value, np.ndarray):
        return f"an array of {value.dtype} with shape {value.shape}"
    if isinstance(value, bytes):
        return f"{len(value):,} bytes"
    if value is None:
        return "None"
    name = type(value).__name__
    article = "an" if name[0].lower() in "aeio" else "a"  # no u, for uint8
    return f"{article} {name}"


class _Counter:
    """Holds one value to the limits on depth and on items."""

    def __init__(self) -> None:
        self._items = 0

    def enter(self, length: int, depth: int) -> None:
        """Count a list or a dict that lies within `depth` others."""
        self._items += length
        if depth >= limits.VALUE_DEPTH:
            raise InputError(f"lists and dicts are nested more than {limits.VALUE_DEPTH} deep; flatten them")
        if self._items > limits.VALUE_ITEMS:
            raise InputError(f"lists and dicts have more than {limits.VALUE_ITEMS:,} items in all; use an array")


class _Encoder:
    def __init__(self) -> None:
        self._packer = msgpack.Packer()
        self._counter = _Counter()

    def pieces(self, value: object, depth: int) -> Iterator[bytes]:
        if isinstance(value, str | bytes):  # first, since NumPy's strings are NumPy scalars too
            yield self._packer.pack(value)
        elif isinstance(value, np.ndarray | np.generic):
            yield self._numpy_piece(value)
        elif value is None or isinstance(value, int | float):
            yield self._packer.pack(value)
        elif isinstance(value, bytearray | memoryview):
            yield self._packer.pack(bytes(value))
        elif isinstance(value, list | tuple):
            self._counter.enter(len(value), depth)
            yield self._packer.pack_array_header(len(value))
            for item in value:
                yield from self.pieces(item, depth + 1)
        elif isinstance(value, dict):
            self._counter.enter(len(value), depth)
            yield self._packer.pack_map_header(len(value))
            for key, item in value.items():
                yield self._packer.pack(_checked_key(key))
                yield from self.pieces(item, depth + 1)
        else:
            raise InputError(f"a task cannot carry {describe_value(value)}; convert it to {_SUPPORTED}")

    def _numpy_piece(self, array: NDArray[Any] | np.generic) -> bytes:
        check_array(array)
        code = _ARRAY if isinstance(array, np.ndarray) else _SCALAR
        header = self._packer.pack([array.dtype.str, array.shape])
        piece: bytes = self._packer.pack(msgpack.ExtType(code, header + array.tobytes()))
        return piece


class _Decoder:
    def __init__(self, data: bytes, start: int) -> None:
        stream = io.BytesIO(data)
        stream.seek(start)
        self._data = memoryview(data)[start:]
        self._unpacker = msgpack.Unpacker(stream, max_buffer_size=limits.TASK_BYTES, ext_hook=_decode_extension)
        self._counter = _Counter()

    def read_all(self) -> Any:
        value = self._read(depth=0)
        if self._unpacker.tell() != len(self._data):
            raise InputError("other bytes follow it")
        return value

    def _read(self, depth: int) -> Any:
        first_byte = self._data[self._unpacker.tell()]
        if first_byte in _LIST_STARTS:
            length = self._unpacker.read_array_header()
            self._counter.enter(length, depth)
            return [self._read(depth + 1) for _ in range(length)]
        if first_byte in _DICT_STARTS:
            length = self._unpacker.read_map_header()
            self._counter.enter(length, depth)
            return {_checked_key(self._read(depth + 1)): self._read(depth + 1) for _ in range(length)}
        value = self._unpacker.unpack()
        if isinstance(value, msgpack.Timestamp):  # the one extension that does not pass through the hook
            raise InputError("it holds a timestamp")
        return value


def _checked_key(key: object) -> str | int:
    if isinstance(key, np.integer):
        return int(key)
    if not isinstance(key, str | int):
        raise InputError(f"a task cannot carry a dict with {describe_value(key)} as a key; use a str or an int")
    return key


def _decode_extension(code: int, data: bytes) -> Any:
    if code not in (_ARRAY, _SCALAR):
        raise InputError(f"it holds the unknown type {code}; install the same edgeloop on each machine")
    header = msgpack.Unpacker(max_buffer_size=_HEADER_BYTES)
    header.feed(data[:_HEADER_BYTES])
    dtype, shape = header.unpack()
    array = build_array(dtype, shape, memoryview(data)[header.tell() :])
    return array if code == _ARRAY else array[()]
