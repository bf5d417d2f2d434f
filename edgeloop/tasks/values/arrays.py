"""Which NumPy arrays a task may carry, and how one is rebuilt from parts that cannot be trusted."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edgeloop import limits
from edgeloop.errors import InputError

# Plain numbers that mean the same on every machine. A long double does not, and an object is a pointer.
_NUMBER_TYPES = ("b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8", "c8", "c16")
_DTYPES = frozenset(np.dtype(byte_order + code).str for byte_order in "<>" for code in _NUMBER_TYPES)
_MOST_DIMENSIONS = 32  # the limit of NumPy 1, which another machine may have


def check_array(array: NDArray[Any] | np.generic) -> None:
    """Raises InputError unless the array can be rebuilt from its dtype, its shape and its bytes."""
    if hasattr(array, "mask"):
        raise InputError("a task cannot carry a masked array; send its .data and its .mask")
    if array.dtype.str not in _DTYPES:
        raise InputError(
            f"a task cannot carry an array of dtype {array.dtype}; convert it to numbers with .astype(), "
            "or to a list with .tolist()"
        )
    _check_shape(array.shape)


def build_array(dtype: object, shape: object, data: memoryview) -> NDArray[Any]:
    """A writable array of its own, from bytes in C order. Raises InputError if the parts do not agree."""
    if not isinstance(dtype, str) or dtype not in _DTYPES:
        raise InputError(f"a task cannot carry an array of dtype {dtype!r:.40}; convert it to numbers")
    lengths = _check_shape(shape)
    if math.prod(lengths) * np.dtype(dtype).itemsize != len(data):
        raise InputError(f"an array of shape {lengths} and dtype {np.dtype(dtype)} cannot have {len(data):,} bytes")
    return np.frombuffer(data, dtype).reshape(lengths).copy()


def _check_shape(shape: object) -> tuple[int, ...]:
    if not isinstance(shape, list | tuple) or not all(type(length) is int and length >= 0 for length in shape):
        raise InputError("an array's shape is no list of lengths")
    if len(shape) > _MOST_DIMENSIONS:
        raise InputError(f"an array has more than {_MOST_DIMENSIONS} dimensions; reshape it")
    # A length of 0 counts as 1, or an empty array could have any number of rows for its reader to loop over.
    if math.prod(max(length, 1) for length in shape) > limits.TASK_BYTES:
        raise InputError(f"an array is larger than the limit of {limits.TASK_BYTES // limits.MIB} MiB; split it")
    return tuple(shape)
