import math
from contextlib import suppress
from functools import cache

import msgpack
import msgspec
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import edgeloop
from edgeloop.protocol import data, feed, messages, submission
from edgeloop.protocol.codec import VERSION, Malformed, OtherVersion, decode, encode
from tests.lab import Lab

KINDS = [
    messages.ToController,
    messages.ToDevice,
    messages.ToServer,
    messages.DeviceSetup | messages.ServerSetup,
    data.FromDevice,
    data.FromServer,
    submission.FromApplication,
    submission.ToApplication,
    feed.ToMonitor | feed.Snapshot,
]
NONSENSE = [math.nan, math.inf, -1, -1e300, 1e300, 2**64 - 1, "x" * 3000, b"", None, True, [], {}, [[[]]], 0.5]


@cache
def real_frames():
    """The largest message of each kind in a short run."""
    lab = Lab(edgeloop.load_scenario("demo", {"run.slots": 8}))
    frames = {}

    def note(message):
        if isinstance(message, messages.SetupPiece):
            frames[message.data[:16]] = message.data
        frames[type(message)] = max(frames.get(type(message), b""), encode(message), key=len)
        return message

    lab.tamper = note
    lab.start().finish()
    return list(frames.values())


def leaves(tree, path=()):
    if isinstance(tree, list | tuple | dict):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, (*path, key))
    yield path, tree


def refused_or_sound(frame):
    for kind in KINDS:
        with suppress(Malformed):
            message = decode(frame, kind)
            values = [value for _, value in leaves(msgspec.to_builtins(message)) if type(value) in (int, float)]
            assert all(math.isfinite(value) and value >= -300 for value in values)  # only a temperature is below 0
            assert decode(encode(message), kind) == message


@settings(max_examples=500)
@given(st.binary(max_size=200), st.booleans())
def test_arbitrary_bytes(junk, with_envelope):
    refused_or_sound(b"\x92\x01" * with_envelope + junk)


@settings(max_examples=500)
@given(st.data())
def test_valid_messages_with_bytes_changed(draws):
    frame = bytearray(draws.draw(st.sampled_from(real_frames())))
    at = draws.draw(st.integers(0, min(len(frame) - 1, 400)))
    frame[at : at + draws.draw(st.integers(0, 3))] = draws.draw(st.binary(max_size=3))
    refused_or_sound(bytes(frame))


def test_valid_messages_with_each_field_changed():
    assert len(real_frames()) > 10
    for frame in real_frames():
        for path in [path for path, _ in leaves(msgpack.unpackb(frame)) if path][:80]:
            for nonsense in NONSENSE:
                tree = branch = msgpack.unpackb(frame)
                for key in path[:-1]:
                    branch = branch[key]
                branch[path[-1]] = nonsense
                refused_or_sound(msgpack.packb(tree))


@pytest.mark.parametrize("frame", [b"\x92\x01" + b"\x91" * 100_000, b"\x92\x01\xdd\xff\xff\xff\xff", b""])
def test_deep_huge_and_empty(frame):
    with pytest.raises(Malformed):
        decode(frame, messages.ToController)


def test_another_version_gets_a_refusal_that_any_version_reads():
    with pytest.raises(OtherVersion) as caught:
        decode(msgpack.packb([VERSION + 1, {"anything": 1}]), messages.ToController)
    assert msgpack.unpackb(caught.value.refusal())[0] == 0
    assert "install the same edgeloop" in decode(caught.value.refusal(), messages.ToDevice).reason
