"""Every message, byte for byte as a release sent it, with the value that each field had by name.

tests/formats/v1/frames.jsonl was written by the first release, and never changes. appended_fields.jsonl, beside
this file, has the messages that are new or longer since: add a line to it with each new message or field.
"""

import json
from pathlib import Path

import msgpack
import msgspec
import pytest

from edgeloop.model.streams import Trace
from edgeloop.model.types import Value
from edgeloop.protocol import data, feed, messages, submission  # noqa: F401 (each defines messages)
from edgeloop.protocol.codec import decode, encode

# Fields travel by position, so their names in the code may change: (tag, the released name) to today's.
RENAMED = {
    ("Readings", "frequency"): "measured_frequency",
    ("Status", "first_entry"): "first_event",
    ("Status", "entries"): "events",
    ("Report", "backlog"): "device_backlog",
    ("Report", "frequency"): "applied_frequency",
    ("Report", "tx_power"): "applied_tx_power",
    ("Report", "share"): "applied_share",
    ("Report", "cpu_power"): "modelled_cpu_power",
    ("Report", "radio_power"): "modelled_radio_power",
    ("ServerReport", "power"): "modelled_power",
    ("DeviceDecision", "entries_seen"): "events_seen",
}
# What the first release sent as plain arrays, and what each place in them meant.
ARRAYS = {
    "Step": ["clock", "busy_power", "idle_power"],
    "ServedDevice": ["name", "fluid", "cycles_per_bit"],
    "QueueReport": ["device", "backlog", "served"],
    "Grant": ["device", "bits", "cycles_per_bit"],
    "Incoming": ["device", "bits"],
    "CoreView": ["clock", "max_frequency"],
    "EventView": ["slot", "warning", "text"],
}


def read_samples(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


RELEASED = read_samples(Path(__file__).parents[1] / "formats" / "v1" / "frames.jsonl")
APPENDED = read_samples(Path(__file__).with_name("appended_fields.jsonl"))
each_sample = pytest.mark.parametrize("sample", RELEASED + APPENDED, ids=lambda sample: sample["tag"])


def subclasses(base):
    for kind in base.__subclasses__():
        yield kind
        yield from subclasses(kind)


WIRE_TYPES = [kind for kind in subclasses(Value) if kind is not Trace and kind.__module__.startswith("edgeloop.")]
BY_TAG = {kind.__struct_config__.tag: kind for kind in WIRE_TYPES}


def decoded(sample):
    return decode(bytes.fromhex(sample["frame"]), BY_TAG[sample["tag"]])


def compare(value, expected, checked):
    """Assert that `value` holds what is `expected`, by name. Notes each (type, field) in `checked`."""
    kind = type(value)
    if kind.__name__ in ARRAYS and isinstance(expected, list):
        expected = dict(zip(ARRAYS[kind.__name__], expected, strict=True))
    if isinstance(value, msgspec.Struct) or hasattr(value, "_fields"):
        tag = value.__struct_config__.tag if isinstance(value, Value) else None
        for released_name, part in expected.items():
            name = RENAMED.get((tag, released_name), released_name)
            compare(getattr(value, name), part, checked)
            checked.add((kind, name))
    elif isinstance(value, list | tuple):
        for item, part in zip(value, expected, strict=True):
            compare(item, part, checked)
    elif isinstance(value, dict):
        assert value.keys() == expected.keys()
        for key, part in expected.items():
            compare(value[key], part, checked)
    else:
        assert (value.hex() if isinstance(value, bytes) else value) == expected


def begins_with(sent, golden):
    """Whether a program that knows only the `golden` form reads the same from what we send."""
    if isinstance(golden, list):
        is_message = bool(golden) and isinstance(golden[0], str) and golden[0] in {*BY_TAG, "SeenTask"}
        fits = len(sent) >= len(golden) if is_message else len(sent) == len(golden)  # only a message may grow
        return fits and all(map(begins_with, sent, golden))
    if isinstance(golden, dict):
        return all(key in sent and begins_with(sent[key], part) for key, part in golden.items())
    return type(sent) is type(golden) and sent == golden


@each_sample
def test_a_golden_frame_is_read_as_it_was_meant(sample):
    compare(decoded(sample), sample["fields"], set())


@each_sample
def test_a_message_is_sent_as_its_golden_frame_with_any_new_fields_after_it(sample):
    sent = msgpack.unpackb(encode(decoded(sample)))
    assert begins_with(sent, msgpack.unpackb(bytes.fromhex(sample["frame"])))


@each_sample
def test_a_field_from_a_later_release_is_passed_over(sample):
    version, body = msgpack.unpackb(encode(decoded(sample)))
    assert decode(msgpack.packb([version, [*body, "from the future"]]), BY_TAG[sample["tag"]]) == decoded(sample)


def test_every_message_has_a_tag_of_its_own():
    assert None not in BY_TAG
    assert len(BY_TAG) == len(WIRE_TYPES)


def test_every_field_of_every_message_has_a_golden_value():
    checked = set()
    for sample in RELEASED + APPENDED:
        compare(decoded(sample), sample["fields"], checked)
    kinds = {*WIRE_TYPES, *(kind for kind, _ in checked)}
    fields = {(kind, name) for kind in kinds for name in getattr(kind, "_fields", None) or kind.__struct_fields__}
    assert {f"{kind.__name__}.{name}" for kind, name in fields - checked} == set()
