"""Writes model.onnx, a small convolutional classifier with random weights, and some random frames for it in frames/.

It costs what a trained network of its shape would. Its answers mean nothing.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

FRAME_SHAPE = (3, 224, 224)  # colours, rows and columns, as most image classifiers take them
CHANNELS = (3, 64, 128, 256, 256)  # from one layer to the next; each layer halves the rows and columns
KERNEL = 3  # pixels each way
CLASSES = 10
FRAMES = 4  # an application sends them over and over
# Old enough for every ONNX Runtime that the `onnx` extra allows.
OPSET = 17
IR_VERSION = 8


def build_model(random: np.random.Generator) -> onnx.ModelProto:
    """From `frame`, a batch of pixels from 0 to 255, to `scores`, which add up to 1 for each frame."""
    weights = {"brightest": np.array(255.0)}
    nodes = [helper.make_node("Div", ["frame", "brightest"], ["layer0"])]
    for layer, (before, after) in enumerate(pairwise(CHANNELS)):
        spread = np.sqrt(2 / (before * KERNEL**2))  # He's rule, which keeps the layers' outputs alike in size
        weights[f"kernel{layer}"] = random.normal(0, spread, (after, before, KERNEL, KERNEL))
        operands = [f"layer{layer}", f"kernel{layer}"]
        nodes.append(helper.make_node("Conv", operands, [f"sums{layer}"], strides=[2, 2], auto_pad="SAME_UPPER"))
        nodes.append(helper.make_node("Relu", [f"sums{layer}"], [f"layer{layer + 1}"]))
    weights["dense"] = random.normal(0, np.sqrt(1 / CHANNELS[-1]), (CHANNELS[-1], CLASSES))
    nodes += [
        helper.make_node("ReduceMean", [f"layer{len(CHANNELS) - 1}"], ["features"], axes=[2, 3], keepdims=0),
        helper.make_node("MatMul", ["features", "dense"], ["logits"]),
        helper.make_node("Softmax", ["logits"], ["scores"]),
    ]
    graph = helper.make_graph(
        nodes,
        name="classifier",
        inputs=[helper.make_tensor_value_info("frame", TensorProto.FLOAT, ["batch", *FRAME_SHAPE])],
        outputs=[helper.make_tensor_value_info("scores", TensorProto.FLOAT, ["batch", CLASSES])],
        initializer=[numpy_helper.from_array(array.astype(np.float32), name) for name, array in weights.items()],
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)


def main() -> None:
    model = Path("model.onnx")
    frames = Path("frames")
    for path in (model, frames):
        if path.exists():
            raise SystemExit(f"{path} exists; remove it, or run this in another folder")
    random = np.random.default_rng(0)
    onnx.save(build_model(random), model)
    frames.mkdir()
    for number in range(FRAMES):
        np.save(frames / f"frame-{number}.npy", random.integers(256, size=FRAME_SHAPE, dtype=np.uint8))
    print(f"Wrote {model}, and {FRAMES} frames in {frames}/.")


if __name__ == "__main__":
    main()
