"""Values on their way from an application to a workload and back, without processes."""

import array
import functools
import io
import json
import typing
import zipfile
from typing import Annotated, Any, NewType, TypedDict

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as array_strategies
from numpy.typing import ArrayLike, NDArray

from edgeloop import InputError, limits
from edgeloop.calibration.inputs import Input, as_submitted
from edgeloop.model.types import TEXT_LENGTH
from edgeloop.tasks.builtin import make_input
from edgeloop.tasks.values.caller import Caller, CallError
from edgeloop.tasks.values.codec import decode_value, encode_value
from edgeloop.tasks.values.files import write_value
from edgeloop.tasks.values.payloads import decode_result, encode_input, encode_result, explain_outcome
from edgeloop.tasks.workloads import load_workloads

FRAME = np.arange(6, dtype=np.float32).reshape(2, 3)
RECORDS = np.ones(2, [("x", "<i4"), ("y", "<f8")])
UNANNOTATED = object()

DTYPES = st.one_of(
    array_strategies.boolean_dtypes(),
    array_strategies.integer_dtypes(),
    array_strategies.unsigned_integer_dtypes(),
    array_strategies.floating_dtypes(),
    array_strategies.complex_number_dtypes(),
)
ARRAYS = array_strategies.arrays(DTYPES, array_strategies.array_shapes(min_dims=0, min_side=0, max_side=3))
LEAVES = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary() | ARRAYS
VALUES = st.recursive(
    LEAVES,
    lambda items: st.lists(items) | st.dictionaries(st.text() | st.integers(0, 999), items),
    max_leaves=6,
)


class Settings(TypedDict):
    gain: float


def exactly(value):
    """A form in which values are equal only if their types, shapes and bits are."""
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype.str, value.shape, value.tobytes()
    if isinstance(value, list):
        return [exactly(item) for item in value]
    if isinstance(value, dict):
        return {key: exactly(item) for key, item in value.items()}
    return repr(value)


def run(workload, value):
    payload = encode_input(value)
    return decode_result(Caller(workload)(payload))


def echo(annotation):
    """A workload that returns what it is given."""

    def workload(data):
        return data

    if annotation is not UNANNOTATED:
        workload.__annotations__ = {"data": annotation}
    return workload


def failure(workload, value):
    with pytest.raises(CallError) as caught:
        run(workload, value)
    return f"{caught.value}{caught.value.advice}"


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def packed_array(dtype, shape, data):
    return msgpack.packb(msgpack.ExtType(1, msgpack.packb([dtype, shape]) + data))


@settings(max_examples=50)
@given(VALUES)
def test_a_value_comes_back_as_it_went(value):
    assert exactly(run(echo(bytes | np.ndarray), value)) == exactly(value)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ((1, (2,)), [1, [2]]),
        ([bytearray(b"a"), memoryview(b"b")], [b"a", b"b"]),
        ({np.int64(3): np.float32(0.5)}, {3: np.float32(0.5)}),
        (FRAME.T, FRAME.T.copy()),
        (FRAME[:, ::2], FRAME[:, ::2].copy()),
    ],
)
def test_what_its_relatives_become(value, expected):
    assert exactly(run(echo(np.ndarray), value)) == exactly(expected)


def test_a_workload_may_write_to_its_array():
    def double(frame: np.ndarray):
        frame *= 2
        return frame.flags.aligned and frame.tolist()

    assert run(double, FRAME) == (2 * FRAME).tolist()


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({1, 2}, "a set; convert it to None, bool"),
        ([object()], "an object; convert"),
        ({(1, 2): 3}, "a tuple as a key; use a str"),
        (2**64, "more than 64 bits"),
        ("\ud800", "surrogate"),
        (np.array([None]), r"dtype object; .*tolist"),
        ([np.array(["text"])], "dtype <U4"),
        ([np.ma.array([1], mask=[True])], "masked"),
        (functools.reduce(lambda inner, _: [inner], range(limits.VALUE_DEPTH), []), "32 deep"),
        ([0] * (limits.VALUE_ITEMS + 1), "1,000,000 items in all; use an array"),
        ([np.zeros(limits.MIB, np.uint8)] * 1000, "64 MiB; split it"),
    ],
    ids=lambda each: each if isinstance(each, str) and each.isascii() else "",
)
def test_what_cannot_be_sent_is_named(value, message):
    with pytest.raises(InputError, match=message):
        encode_input(value)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "well-formed"),
        (b"\x92\x01", "well-formed"),
        (b"\xc6\xff\xff\xff\xff", "well-formed"),  # says that 4 GiB follow
        (b"\x01\x02", "other bytes follow"),
        (b"\x91" * 5000, "32 deep"),
        (b"\xdd\xff\xff\xff\xff", "items in all"),
        (b"\xdd\x00\x09\x27\xc0" * 2, "items in all"),  # two lists of 600,000, one in the other
        (b"\x81\x90\x01", "a list as a key"),
        (msgpack.packb(msgpack.Timestamp(1)), "timestamp"),
        (msgpack.packb(msgpack.ExtType(9, b"")), "unknown type 9"),
        (packed_array("|O", [1], bytes(8)), "dtype '.O'"),
        (packed_array("<f4", [3], bytes(8)), "cannot have 8 bytes"),
        (packed_array("<f4", [-1], bytes(8)), "no list of lengths"),
        (packed_array("<f4", [1] * 33, bytes(4)), "32 dimensions"),
        (packed_array("<f4", [2**40, 0], b""), "larger than the limit"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_malformed_value_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode_value(data)


def test_a_value_with_any_byte_changed_is_refused_or_is_a_value():
    data = encode_value({"a": [FRAME[0, :1], np.int8(1), None], 2: b"xy"})
    refused = 0
    for place in range(len(data)):
        for byte in range(256):
            try:
                value = decode_value(data[:place] + bytes([byte]) + data[place + 1 :])
            except InputError:
                refused += 1
            else:
                assert exactly(decode_value(encode_value(value))) == exactly(value)
    assert refused > 0


@pytest.mark.parametrize("data", [b"", b"plain", bytearray(b"ab"), memoryview(FRAME), array.array("h", [1, 2])])
def test_bytes_and_other_buffers_travel_as_they_are(data):
    assert encode_input(data) == bytes(data)
    assert Caller(echo(UNANNOTATED))(bytes(data)) == bytes(data)


@pytest.mark.parametrize("annotation", [UNANNOTATED, bytes, bytes | str, bytes | np.ndarray])
def test_bytes_that_look_like_a_value_or_a_file_stay_bytes(annotation):
    marked = [encode_input([1]), encode_input([1])[:-1], encode_input(RECORDS), encode_result([1], b"")]
    for data in [*marked, saved(np.save, FRAME), b'{"a": 1}']:
        assert run(echo(annotation), data) == data


@pytest.mark.parametrize(
    "annotation", [UNANNOTATED, bytes, "bytes", bytes | None, bytes | str, Any, NewType("Jpeg", bytes), "Unknown"]
)
def test_a_workload_of_bytes_gets_an_arrays_bytes(annotation):
    for value in [FRAME, FRAME.T, FRAME.astype(">f4"), RECORDS, np.float32(1)]:
        assert run(echo(annotation), value) == bytes(memoryview(value))


@pytest.mark.parametrize(
    "annotation",
    [
        np.ndarray,
        NDArray[np.float32],
        ArrayLike,
        np.ndarray | None,
        typing.Optional["np.ndarray"],
        Annotated[np.ndarray, "pixels"],
        NewType("Frame", np.ndarray),
        "NDArray[np.uint8]",
        "Optional[absent.NDArray[tuple[int, bytes]]]",
        "bytes | absent.ndarray",
    ],
    ids=range(10),
)
def test_a_workload_that_declares_an_array_gets_it(annotation):
    assert exactly(run(echo(annotation), FRAME)) == exactly(FRAME)


def test_annotations_count_through_a_decorator_only_if_it_passes_its_arguments_on():
    def count(settings: dict) -> int:
        return len(settings)

    @functools.wraps(count)
    def of_json(data):
        return str(count(json.loads(data))).encode()

    @functools.wraps(count)
    def logged(*arguments):
        return count(*arguments)

    assert run(of_json, b'{"a": 1}') == b"1"
    assert run(logged, b'{"a": 1}') == 1


def test_a_workload_of_bytes_returns_a_value_only_if_it_declares_one():
    def declared(data) -> dict[str, bytes]:
        return {"data": data}

    def forgetful(data) -> bytes:
        pass

    assert run(declared, b"x") == {"data": b"x"}
    assert "returned None in place of bytes" in failure(forgetful, b"x")
    assert "unless an annotation such as `-> dict`" in failure(lambda data: FRAME, b"x")
    assert run(lambda data: FRAME.data, b"x") == FRAME.tobytes()


def test_a_failure_says_what_the_workload_was_given():
    def mean(frame: np.ndarray):
        return frame.mean()

    assert "annotate its parameter as np.ndarray" in failure(lambda frame: frame.mean(), FRAME)
    assert failure(mean, {}).endswith("no attribute 'mean'; it was given a dict")
    assert "give the workload a from_bytes function" in failure(mean, make_input("mean", 100, seed=0))
    assert "dtype [('x', '<i4'), ('y', '<f8')]; convert it" in failure(mean, RECORDS)
    assert "returned what cannot be sent: a task cannot carry a set" in failure(set, [1])
    assert len(failure(mean, np.ones(1, [("x" * 5000, "u1")]))) < TEXT_LENGTH


def test_a_worker_that_knows_no_values_is_found_out():
    payload = encode_input(FRAME)
    for result in [b"3.5", payload]:
        assert "earlier edgeloop" in explain_outcome(result, None, payload)
    assert explain_outcome(Caller(lambda data: data)(payload), None, payload) is None
    assert "earlier edgeloop" in explain_outcome(b"", "TypeError: no", payload)
    for error in [failure(lambda data: 1 / 0, FRAME), "its worker process died, with status 3"]:
        assert explain_outcome(b"", error, payload) == error
    assert explain_outcome(b"", "TypeError: no", b"plain") == "TypeError: no"


@pytest.mark.parametrize(
    ("annotation", "content", "expected"),
    [
        (np.ndarray, saved(np.save, FRAME), FRAME),
        (np.ndarray, saved(np.save, np.asfortranarray(FRAME)), FRAME),
        (dict, saved(np.savez_compressed, a=FRAME), {"a": FRAME}),
        (dict, write_value({"file": FRAME}).content, {"file": FRAME}),
        (Settings, b'{"gain": 1.5}', {"gain": 1.5}),
        (list[int], b"[1, 2]\n", [1, 2]),
        (dict, write_value({"a": FRAME[0], "b": b"\xff"}).content, {"a": [0.0, 1.0, 2.0], "b": "/w=="}),
        (str, "[1] é".encode(), "[1] é"),
        (np.ndarray, b"[1, 2]", b"[1, 2]"),
        (list, b"[" * 100_000, b"[" * 100_000),
    ],
    ids=range(10),
)
def test_bytes_are_read_as_a_file_of_the_declared_type(annotation, content, expected):
    assert exactly(run(echo(annotation), content)) == exactly(expected)


def test_a_bad_file_is_refused(monkeypatch):
    workload = echo(np.ndarray | dict)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_BZIP2) as file:
        file.writestr("a.npy", saved(np.save, FRAME))
    assert "not compressed as NumPy does" in failure(workload, archive.getvalue())
    assert "dtype '|O'" in failure(workload, saved(np.save, np.array([None])))
    assert "cannot have 23 bytes" in failure(workload, saved(np.save, FRAME)[:-1])
    assert "damaged header" in failure(workload, saved(np.save, FRAME)[:20])
    assert "file is damaged" in failure(workload, saved(np.savez, a=FRAME)[:-30])
    monkeypatch.setattr(limits, "TASK_BYTES", limits.MIB)
    assert "unpacks to more than 1 MiB" in failure(workload, saved(np.savez_compressed, a=np.zeros(limits.MIB)))


def test_from_bytes_makes_an_input_of_other_bytes_and_is_no_workload(tmp_path):
    source = (
        "import numpy as np\n"
        "def as_frame(data): return np.frombuffer(data, np.uint8).reshape(2, -1)\n"
        "def shape(frame: np.ndarray): return frame.shape\n"
    )
    (path := tmp_path / "own.py").write_text(source + "shape.from_bytes = as_frame")
    workloads = load_workloads([path])
    assert "as_frame" not in workloads
    assert run(workloads["shape"], make_input("shape", 100, seed=0)) == [2, 50]
    assert run(workloads["shape"], saved(np.save, FRAME)) == [2, 3]
    path.write_text(source + "shape.from_bytes = 3")
    with pytest.raises(InputError, match=r"shape\.from_bytes must be a function of one argument"):
        load_workloads([path])


def test_calibration_times_a_sample_as_an_application_would_send_it():
    workloads = {"value": echo(list | np.ndarray), "plain": echo(bytes)}
    sample = Input("a.json", b"[1,   2]")
    inputs = as_submitted({"value": [sample], "plain": [sample]}, workloads)
    assert inputs == {"value": [Input("a.json", encode_input([1, 2]))], "plain": [sample]}
    with pytest.raises(InputError, match=r"--sample: a\.npy: .*damaged"):
        as_submitted({"value": [Input("a.npy", b"\x93NUMPY")]}, workloads)
