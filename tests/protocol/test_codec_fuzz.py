"""Every message that the protocol declares, made from its schema: it arrives unchanged, and damage does no harm."""

import math
import pkgutil
import struct
from contextlib import suppress
from functools import cache
from importlib import import_module

import msgpack
import msgspec
import pytest
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st
from msgspec import inspect as schema
from msgspec.structs import replace

import edgeloop.protocol
from edgeloop.model.types import LARGEST, Value
from edgeloop.protocol.codec import Malformed, decode, encode
from edgeloop.protocol.messages import DeviceTasks

FEW = 2  # items in a list or a dict, beyond those that it must have
SIZES = [pytest.param(8, id="quick"), pytest.param(200, id="thorough", marks=pytest.mark.long)]


def declared_messages():
    names = [module.name for module in pkgutil.iter_modules(edgeloop.protocol.__path__, "edgeloop.protocol.")]
    members = [member for name in names for member in vars(import_module(name)).values()]
    kinds = {member for member in members if isinstance(member, type) and issubclass(member, Value)}
    messages = [kind for kind in kinds if kind.__module__ in names and kind.__struct_config__.tag]
    return sorted(messages, key=lambda kind: kind.__name__)


MESSAGES = declared_messages()


@cache
def messages_of(kind):
    return values_of(schema.type_info(kind))


def values_of(info):
    """A strategy for whatever fits one type of a schema, and its bounds."""
    match info:
        case schema.Metadata():
            return values_of(info.type)
        case schema.NoneType():
            return st.none()
        case schema.BoolType():
            return st.booleans()
        case schema.IntType():
            lowest = first_given(info.ge, None if info.gt is None else info.gt + 1, -(2**63))
            highest = first_given(info.le, None if info.lt is None else info.lt - 1, 2**63 - 1)
            return st.integers(lowest, highest)
        case schema.FloatType():
            lowest = first_given(info.ge, info.gt, -LARGEST)
            highest = first_given(info.le, info.lt, LARGEST)
            return st.floats(lowest, highest, exclude_min=info.gt is not None, exclude_max=info.lt is not None)
        case schema.StrType():
            return st.text(**lengths(info))
        case schema.BytesType() | schema.MemoryViewType():  # a trace packs doubles
            return st.sampled_from([b"", struct.pack("<d", 1.5)]) | st.binary(**lengths(info))
        case schema.LiteralType():
            return st.sampled_from(info.values)
        case schema.EnumType():
            return st.sampled_from(info.cls)
        case schema.UnionType():
            return st.one_of(list(map(values_of, info.types)))
        case schema.ListType():
            return st.lists(values_of(info.item_type), **lengths(info))
        case schema.VarTupleType():
            return st.lists(values_of(info.item_type), **lengths(info)).map(tuple)
        case schema.TupleType():
            return st.tuples(*map(values_of, info.item_types))
        case schema.DictType():
            return st.dictionaries(values_of(info.key_type), values_of(info.value_type), **lengths(info))
        case schema.StructType() | schema.NamedTupleType() | schema.DataclassType():
            return instances_of(info)
    raise NotImplementedError(f"add a case for {info}")


def first_given(*bounds):
    return next(bound for bound in bounds if bound is not None)


def lengths(info):
    shortest = info.min_length or 0
    return {"min_size": shortest, "max_size": min(shortest + FEW, first_given(info.max_length, math.inf))}


def instances_of(info):
    def build(values):
        """A class may check that its fields agree. Their defaults do."""
        for names in (values, [field.name for field in info.fields if field.required]):
            with suppress(ValueError):
                return info.cls(**{name: values[name] for name in names})
        return reject()

    return st.fixed_dictionaries({field.name: values_of(field.type) for field in info.fields}).map(build)


SCALARS = st.one_of(
    st.sampled_from([math.nan, math.inf, -math.inf, 1e300, -1, 2**64 - 1, None, True, "x" * 3000]),
    st.sampled_from([msgpack.Timestamp(1), msgpack.ExtType(1, b"x")]),
    st.sampled_from([kind.__struct_config__.tag for kind in MESSAGES]),
    st.text(max_size=3),
    st.binary(max_size=9),
)
JUNK = SCALARS | st.lists(SCALARS, max_size=FEW) | st.dictionaries(st.text(max_size=1), SCALARS, max_size=FEW)


def branches(tree):
    """Each list or dict in the tree, with each of its keys."""
    if isinstance(tree, list | tuple | dict):
        for key in tree if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from branches(tree[key])


@st.composite
def with_a_part_damaged(draw, frame):
    tree = msgpack.unpackb(frame)
    branch, key = draw(st.sampled_from(list(branches(tree))))
    if draw(st.booleans()):
        del branch[key]
    else:
        branch[key] = draw(JUNK)
    return msgpack.packb(tree)


@st.composite
def with_bytes_damaged(draw, frame):
    start = draw(st.integers(0, len(frame)))
    end = draw(st.integers(start, start + 3) | st.just(len(frame)))
    return frame[:start] + draw(st.binary(max_size=3)) + frame[end:]


def with_finite_deadlines(message):
    """A task's deadline is the one number that may be infinite."""
    if not isinstance(message, DeviceTasks):
        return message
    return replace(message, tasks=[replace(task, deadline=min(task.deadline, LARGEST)) for task in message.tasks])


def check_refused_or_sound(frame, kind):
    try:
        message = decode(frame, kind)
    except Malformed as error:
        assert 0 < len(str(error)) <= 200
        return
    parts = [branch[key] for branch, key in branches(msgspec.to_builtins(with_finite_deadlines(message)))]
    assert all(abs(part) <= LARGEST for part in parts if isinstance(part, float))
    assert decode(encode(message), kind) == message


def test_the_messages_of_every_link_are_found():
    assert {"Hello", "DeviceSetup", "Chunk", "Submit", "Snapshot"} <= {kind.__name__ for kind in MESSAGES}


@pytest.mark.parametrize("examples", SIZES)
@pytest.mark.parametrize("kind", MESSAGES, ids=lambda kind: kind.__name__)
def test_it_arrives_unchanged_and_a_damaged_one_is_refused_or_sound(kind, examples):
    @settings(max_examples=examples, suppress_health_check=list(HealthCheck))
    @given(messages_of(kind), st.data())
    def check(message, draws):
        frame = encode(message)
        assert decode(frame, kind) == message
        for damaged in draws.draw(st.lists(with_a_part_damaged(frame) | with_bytes_damaged(frame), min_size=5)):
            check_refused_or_sound(damaged, kind)

    check()
