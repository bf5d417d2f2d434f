"""Values in the files that users have: .npy, .npz, JSON and text."""

import base64
import io
import json
import zipfile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edgeloop import limits
from edgeloop.errors import InputError
from edgeloop.tasks.values.annotations import Declared
from edgeloop.tasks.values.arrays import build_array

_NPY_START = b"\x93NUMPY"
_ZIP_START = b"PK\x03\x04"
_ITEM_SIGNS = (b",", b"[", b"{")  # in JSON, one of these stands before each item
_SAFE_COMPRESSION = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)  # NumPy's two; zipfile bounds the output of no other

SUFFIXES = ("", ".npy", ".npz", ".json")  # all that `write_value` gives


class ValueFile(NamedTuple):
    """A value, ready to be saved."""

    suffix: str
    content: bytes


def read_value(content: bytes, declared: Declared) -> Any:
    """What a file holds, if that is of a type that the workload declares. Otherwise, `content` itself.

    Raises InputError for a NumPy file that is damaged, or that holds what a task cannot carry.
    """
    if declared.takes_bytes:
        return content
    if declared.takes_array and content.startswith(_NPY_START):
        return _read_npy(content)
    if declared.takes_dict and content.startswith(_ZIP_START):
        return _read_npz(content)
    if declared.takes_json and sum(map(content.count, _ITEM_SIGNS)) <= limits.VALUE_ITEMS:
        try:
            return json.loads(content)
        except (ValueError, RecursionError):
            pass
    if declared.takes_text:
        try:
            return content.decode()
        except UnicodeDecodeError:
            pass
    return content


def write_value(value: object) -> ValueFile:
    """Bytes as they are, an array as .npy, a dict of arrays as .npz, and anything else as JSON."""
    if isinstance(value, bytes):
        return ValueFile(suffix="", content=value)
    if isinstance(value, np.ndarray):
        return ValueFile(suffix=".npy", content=_as_npy(value))
    if isinstance(value, dict) and value and all(isinstance(item, np.ndarray) for item in value.values()):
        return ValueFile(suffix=".npz", content=_as_npz(value))
    return ValueFile(suffix=".json", content=json.dumps(value, default=_for_json).encode())


def _read_npy(content: bytes) -> NDArray[Any]:
    """np.load would allocate whatever the header asks for."""
    stream = io.BytesIO(content)
    try:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, fortran_order, dtype = np.lib.format.read_array_header_2_0(stream)
    except Exception:  # the header is Python's syntax, and its parsers raise many kinds
        raise InputError("the .npy file has a damaged header; save it again with numpy.save") from None
    data = memoryview(content)[stream.tell() :]
    if fortran_order:
        return build_array(dtype.str, shape[::-1], data).T.copy()
    return build_array(dtype.str, shape, data)


def _read_npz(content: bytes) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
            if sum(member.file_size for member in members) > limits.TASK_BYTES:
                raise InputError(f"the .npz file unpacks to more than {limits.TASK_BYTES // limits.MIB} MiB; split it")
            return {member.filename.removesuffix(".npy"): _read_member(archive, member) for member in members}
    except InputError:
        raise
    except Exception:  # zipfile and zlib raise many kinds
        raise InputError("the .npz file is damaged; save it again with numpy.savez") from None


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> NDArray[Any]:
    if member.compress_type not in _SAFE_COMPRESSION:
        raise InputError("the .npz file is not compressed as NumPy does it; save it again with numpy.savez")
    with archive.open(member) as file:
        return _read_npy(file.read(member.file_size))


def _as_npy(array: NDArray[Any]) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _as_npz(arrays: dict[Any, NDArray[Any]]) -> bytes:
    """np.savez takes the names as keywords, so it cannot have one called `file`."""
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, array in arrays.items():
            archive.writestr(f"{name}.npy", _as_npy(array))
    return stream.getvalue()


def _for_json(value: Any) -> object:
    """JSON has no bytes, arrays or complex numbers."""
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    if isinstance(value, complex):
        return [value.real, value.imag]
    return value.tolist()
