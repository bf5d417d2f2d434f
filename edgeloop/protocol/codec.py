"""A frame is the msgpack array [version, [name, fields...]]. Nothing that fails its schema gets further."""

import threading
from typing import Any, get_args

import msgpack
import msgspec

from edgeloop import limits
from edgeloop.model.types import Value

VERSION = 1
_ANY_VERSION = 0  # [0, text] is a refusal that every release, past and future, can read

_BYTES = (bytes,)
_unpack = msgpack.unpackb
_to_builtins = msgspec.to_builtins
_convert = msgspec.convert


class _Packer(threading.local):
    """One for each thread. msgpack.packb would allocate a large buffer for every message."""

    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        self.pack = msgpack.Packer().pack


_packer = _Packer()


class Malformed(ValueError):
    pass


class OtherVersion(Malformed):
    def refusal(self) -> bytes:
        frame: bytes = msgpack.packb((_ANY_VERSION, str(self)))
        return frame


def encode(message: Value) -> bytes:
    frame: bytes = _packer.pack((VERSION, _to_builtins(message, builtin_types=_BYTES)))
    if len(frame) > limits.MESSAGE_BYTES:
        _packer.renew()  # or it would keep a buffer of that size
    return frame


class Decoder:
    """Reads frames whose message is of the type or union `expected`."""

    def __init__(self, expected: Any) -> None:
        # Given the union, msgspec would work it out anew for every message.
        self._kinds = {kind.__name__: kind for kind in get_args(expected) or [expected]}

    def decode(self, frame: bytes | memoryview) -> Any:
        """Raises Malformed."""
        try:
            version, body = _unpack(frame)
            if type(version) is not int:
                raise Malformed("no protocol version")
            if version == _ANY_VERSION:
                version = VERSION
                body = ("Refusal", body)
            if version == VERSION:
                return _convert(body, self._kinds[body[0]], builtin_types=_BYTES)
        except LookupError:
            raise Malformed("not a message that is expected here") from None
        except (ValueError, TypeError, RecursionError, OverflowError) as error:
            raise Malformed(str(error)[:200] or type(error).__name__) from None
        raise OtherVersion(
            f"protocol version {version} cannot talk to version {VERSION}; install the same edgeloop on every machine"
        )


def decode(frame: bytes | memoryview, expected: Any) -> Any:
    return Decoder(expected).decode(frame)
