"""A frame is the msgpack array [version, [tag, fields...]]. Nothing that fails its schema gets further."""

import threading
from typing import Any, get_args

import msgpack
import msgspec

from edgeloop import limits
from edgeloop.model.types import Value

# Released programs refuse any other. The protocol grows by appended fields and by capabilities, which need no other.
VERSION = 1
_ANY_VERSION = 0  # [0, text] is a refusal that every release, past and future, can read
_ERROR_LENGTH = 200  # characters: the decoder's message may quote what the peer sent

_PASSED_THROUGH = (bytes,)  # msgspec would otherwise turn them into base64


class _Packer(threading.local):
    """One for each thread. msgpack.packb would allocate a large buffer for every message."""

    def __init__(self) -> None:
        self.renew()

    def renew(self) -> None:
        self.pack = msgpack.Packer().pack


_packer = _Packer()


class Malformed(ValueError):
    """A frame is not a message that is expected here."""


class OtherVersion(Malformed):
    """A frame is of a protocol version that this edgeloop does not speak."""

    def refusal(self) -> bytes:
        """The frame to answer with."""
        frame: bytes = msgpack.packb((_ANY_VERSION, str(self)))
        return frame


def encode(message: Value) -> bytes:
    frame: bytes = _packer.pack((VERSION, msgspec.to_builtins(message, builtin_types=_PASSED_THROUGH)))
    if len(frame) > limits.MESSAGE_BYTES:
        _packer.renew()  # or it would keep a buffer of that size
    return frame


class Decoder:
    """Reads frames whose message is of the type or union `expected`."""

    def __init__(self, expected: Any) -> None:
        # Given the union, msgspec would work it out anew for every message.
        self._types_by_tag = {kind.__struct_config__.tag: kind for kind in get_args(expected) or [expected]}

    def decode(self, frame: bytes | memoryview) -> Any:
        """Raises Malformed."""
        try:
            version, body = msgpack.unpackb(frame)
            if type(version) is not int:
                raise Malformed("no protocol version")
            if version == _ANY_VERSION:
                body = ("Refusal", body)
            if version in (VERSION, _ANY_VERSION):
                tag = body[0]
                return msgspec.convert(body, self._types_by_tag[tag], builtin_types=_PASSED_THROUGH)
        except LookupError:
            raise Malformed("not a message that is expected here") from None
        except (ValueError, TypeError, RecursionError, OverflowError) as error:
            raise Malformed(str(error)[:_ERROR_LENGTH] or type(error).__name__) from None
        raise OtherVersion(
            f"protocol version {version} cannot talk to version {VERSION}; install the same edgeloop on every machine"
        )


def decode(frame: bytes | memoryview, expected: Any) -> Any:
    """For a single frame. Keep a Decoder for many."""
    return Decoder(expected).decode(frame)
