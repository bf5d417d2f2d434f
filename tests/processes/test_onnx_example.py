"""examples/onnx, and with it values, through real agents."""

import asyncio
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime
import pytest

import edgeloop
from edgeloop.calibration.stopwatch import open_stopwatch
from edgeloop.tasks.workloads import load_workloads, set_up
from tests.bench import PATIENCE, settings, wait_for
from tests.commands import edgeloop as command

EXAMPLE = Path(__file__).parents[2] / "examples" / "onnx"
WORKLOADS = EXAMPLE / "workloads.py"
SEVERAL_INPUTS = """
<ir_version: 8, opset_import: ["": 17]>
lookup (int64[batch, length] ids, string[count] words) => (string[batch, length] found) {
    found = Gather(words, ids)
}
"""


@pytest.fixture
def frame(tmp_path, monkeypatch):
    """The example's network and frames, in the working directory. Gives the first frame."""
    monkeypatch.chdir(tmp_path)
    runpy.run_path(EXAMPLE / "make_model.py", run_name="__main__")
    return np.load("frames/frame-0.npy")


def test_frames_get_the_models_own_answer_on_the_device_and_on_the_server(bench, frame):
    session = onnxruntime.InferenceSession("model.onnx")
    [scores] = session.run(None, {"frame": frame[np.newaxis].astype(np.float32)})
    changes = {"run.duration": "1h", "policy.name": "max-performance", "devices.camera.count": 2}
    bench.controller(EXAMPLE / "scenario.toml", *settings(**changes, **{"workloads.infer.cycles": 1e7}))
    bench.server("--workloads", WORKLOADS)
    bench.device("camera-0", "--workloads", WORKLOADS)
    bench.device("camera-1")  # without the workload, it has to offload

    places = set()
    for device in ["camera-0", "camera-1"]:
        with edgeloop.Client(device, wait=PATIENCE) as client:
            future = client.submit("infer", frame)
            np.testing.assert_allclose(future.result(PATIENCE)["scores"], scores, rtol=1e-4, strict=True)
            places.add((device, future.place))
            assert asyncio.run(client.run("infer", {"frame": [frame, frame]}))["scores"].shape == (2, 10)
            with pytest.raises(edgeloop.TaskError, match=r"^ValueError: the model's inputs \['frame'\] are missing"):
                client.submit("infer", {"picture": frame}).result(PATIENCE)
    assert ("camera-1", "server") in places

    application = [sys.executable, EXAMPLE / "application.py", "--rate=20", "--count=4"]
    assert subprocess.check_output(application, text=True, timeout=PATIENCE).startswith("camera-0: 4 of 4 frames")

    submit = ["submit", "infer", "frames/frame-0.npy", "--name", "camera-0", "--out", "results"]
    command(*submit)
    with np.load("results/frame-0.npy.out.npz") as saved:
        np.testing.assert_allclose(saved["scores"], scores, rtol=1e-4)
    assert "out.npz: would be overwritten" in command(*submit, status=2).stderr

    def outcomes_of_synthetic_frames():
        tasks = edgeloop.load_run(bench.out).tasks
        return set(tasks["outcome"][tasks["size_bytes"] == frame.size])

    wait_for(lambda: len(outcomes_of_synthetic_frames()) > 1, "the scenario's own arrivals")
    assert outcomes_of_synthetic_frames() == {"completed_local", "completed_remote"}


def test_a_model_with_several_inputs_and_text_runs_on_the_threads_that_it_is_given(tmp_path, monkeypatch):
    onnx.save(onnx.parser.parse_model(SEVERAL_INPUTS), tmp_path / "lookup.onnx")
    monkeypatch.setenv("ONNX_MODEL", str(tmp_path / "lookup.onnx"))
    monkeypatch.setenv("ONNX_THREADS", "3")
    infer = load_workloads([WORKLOADS])["infer"]
    assert set_up({"infer": infer}) == {}
    assert infer.setup().get_session_options().intra_op_num_threads == 3
    assert infer({"ids": [1, 0], "words": ["no", "yes"]}) == {"found": [["yes", "no"]]}
    with pytest.raises(ValueError, match="only a model with one input"):
        infer.from_bytes(b"random")


def test_calibration_takes_a_frames_file(frame):
    with open_stopwatch([WORKLOADS], "infer", sorted(os.sched_getaffinity(0))[:1]) as stopwatch:
        assert 40 < stopwatch(Path("frames/frame-0.npy").read_bytes()).result_bytes < 100  # ten floats, and their name
