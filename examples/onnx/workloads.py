"""Serves any ONNX model as the workload `infer`. Set these in the environment of each agent, and of `calibrate`:

ONNX_MODEL     the model's file; by default, model.onnx in the working directory
ONNX_THREADS   the threads of one task; by default 1. It should equal `threads` in the scenario's [workloads.infer]
"""

import functools
import math
import os
from typing import Any

import numpy as np

# The element types that NumPy knows by another name.
_NUMPY_NAMES = {"float": "float32", "double": "float64"}


@functools.cache
def _session() -> Any:
    import onnxruntime  # only here: an agent reads this file too, and need not hold the library

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = int(os.environ.get("ONNX_THREADS", "1"))  # or else it takes every core
    # Threads that spin while they wait would draw power between tasks.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    path = os.environ.get("ONNX_MODEL", "model.onnx")
    return onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])


def infer(inputs: np.ndarray | dict[str, Any]) -> dict[str, Any]:
    """The model's outputs by name. It takes its inputs by name too, or one array if it has one input."""
    session = _session()
    expected = {each.name: each for each in session.get_inputs()}
    if not isinstance(inputs, dict):
        inputs = {next(iter(expected)): inputs}
    if missing := expected.keys() - inputs.keys():
        raise ValueError(f"the model's inputs {sorted(missing)} are missing; submit a dict with {list(expected)}")
    outputs = session.run(None, {name: _as_tensor(inputs[name], each) for name, each in expected.items()})
    return {each.name: _as_result(output) for each, output in zip(session.get_outputs(), outputs, strict=True)}


def _as_tensor(value: Any, expected: Any) -> np.ndarray:
    """In the input's type, so that a frame can cross the link as uint8, and with a batch of one if it has none."""
    element = expected.type.removeprefix("tensor(").removesuffix(")")
    dtype = object if element == "string" else _NUMPY_NAMES.get(element, element)
    tensor = np.asarray(value, dtype)
    return tensor[np.newaxis] if tensor.ndim == len(expected.shape) - 1 else tensor


def _as_result(output: Any) -> Any:
    """ONNX Runtime gives text as an array of objects, which a task cannot carry."""
    is_text = isinstance(output, np.ndarray) and output.dtype == object
    return output.tolist() if is_text else output


def _frame_from(data: bytes) -> np.ndarray:
    """A scenario's arrivals are random bytes. With one for each element of the model's input, they make a frame."""
    first, *others = _session().get_inputs()
    shape = list(first.shape)
    if shape and not isinstance(shape[0], int):  # a batch of any size
        shape[0] = 1
    if others or not all(isinstance(length, int) for length in shape):
        raise ValueError("plain bytes suit only a model with one input of a fixed shape; submit arrays, or their files")
    if len(data) != math.prod(shape):
        raise ValueError(f"the model's input {shape} takes {math.prod(shape)} B, not {len(data)} B; change the size")
    return np.frombuffer(data, np.uint8).reshape(shape)


infer.setup = _session
infer.from_bytes = _frame_from
