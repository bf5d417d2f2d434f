"""Timing real workloads in their own process, and choosing their inputs."""

import os
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import edgeloop
from edgeloop.calibration.inputs import choose_inputs
from edgeloop.calibration.stopwatch import WorkloadError, open_stopwatch
from tests.commands import edgeloop as command

WORKLOADS = """
print("loading")
_labels = []

def classify(data):
    if not data.startswith(b"frame"):
        raise ValueError("not a frame")
    return _labels[0]

classify.setup = lambda: _labels.append(bytes(300))
"""
ODD_WORKLOADS = """
import os, threadpoolctl, time

_CPUS_WHEN_LOADED = len(os.sched_getaffinity(0))

def cpus(data): return bytes(_CPUS_WHEN_LOADED)
def blas(data): return bytes(threadpoolctl.ThreadpoolController().select(user_api="blas").info()[0]["num_threads"])
def sleeps(data): return time.sleep(0.05) or b""
def crash(data): os._exit(3)
def huge(data): return bytes(65 << 20)
def text(data): return "words"
def unready(data): return data

unready.setup = lambda: 1 / 0
"""
CPUS = sorted(os.sched_getaffinity(0))


@pytest.fixture
def odd_files(tmp_path):
    (tmp_path / "odd.py").write_text(ODD_WORKLOADS)
    return [tmp_path / "odd.py"]


def test_a_workload_is_loaded_on_the_cpus_that_it_is_timed_on(odd_files):
    with open_stopwatch(odd_files, "cpus", CPUS[:1]) as stopwatch:
        assert stopwatch(b"input").result_bytes == 1


@pytest.mark.parametrize("cpus", [CPUS[:1], CPUS[:2]])
def test_it_has_a_blas_thread_for_each_of_them_as_in_a_worker(odd_files, cpus, monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    with open_stopwatch(odd_files, "blas", cpus) as stopwatch:
        assert stopwatch(b"input").result_bytes == len(cpus)


def test_idle_blas_threads_do_not_pass_for_the_workloads_own(odd_files):
    """They spin when they start, which would give a workload that only sleeps a core's worth of CPU time."""
    with open_stopwatch(odd_files, "sleeps", CPUS) as stopwatch:
        run = stopwatch(b"input")
    assert run.cpu_seconds < 0.2 * run.seconds


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("crash", "ended its process"),
        ("huge", "limit of 64 MiB"),
        ("text", "returned a str in place of bytes"),
        ("unready", "raised ZeroDivisionError: division by zero in its set-up"),
    ],
)
def test_a_failure_is_described(odd_files, name, message):
    with pytest.raises(WorkloadError, match=message), open_stopwatch(odd_files, name, CPUS) as stopwatch:
        stopwatch(b"input")


def test_a_folder_gives_samples_from_its_smallest_file_to_its_largest(tmp_path):
    for size in range(30):
        (tmp_path / f"{size}.jpg").write_bytes(bytes(size))
    (tmp_path / ".hidden").write_bytes(bytes(99))
    inputs = choose_inputs(["classify", "fft"], samples=[f"classify={tmp_path}"], sizes=["2 kB", "8 kbit"])
    assert [len(item.data) for item in inputs["classify"]] == [1, 5, 9, 13, 17, 21, 25, 29]
    assert [len(item.data) for item in inputs["fft"]] == [1000, 2000]


@pytest.mark.parametrize(
    ("samples", "sizes", "message"),
    [
        (["frames"], [], "needs a workload and a path"),
        (["clasify=empty"], [], "did you mean 'classify'"),
        (["classify=absent"], [], "absent: No such file"),
        (["classify=empty"], [], "empty has no data"),
        ([], ["1e5"], "bits or bytes"),
        ([], ["100 kb"], "bits or bytes"),
        ([], ["1 GB"], "from 1 B to 64 MiB"),
        ([], ["0 B"], "from 1 B to 64 MiB"),
    ],
)
def test_a_mistake_in_a_flag(samples, sizes, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty").mkdir()
    with pytest.raises(edgeloop.InputError, match=message):
        choose_inputs(["classify"], samples, sizes)


def test_calibrating_needs_nothing_that_a_pis_small_install_lacks():
    code = "import sys, edgeloop.calibration.machine; print(*{'scipy', 'numba', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []


@pytest.mark.skipif(any(Path("/sys/devices/system/cpu/cpufreq").glob("policy*")), reason="it would set the real clock")
def test_the_profile_and_the_printed_tables_give_a_scenario_the_same_costs(tmp_path):
    (tmp_path / "mine.py").write_text(WORKLOADS)
    (tmp_path / "frame.jpg").write_bytes(b"frame" * 100)
    flags = ["--workloads", "mine.py", "--sample", "classify=frame.jpg", "--seconds", "0.01", "--state-dir", "state"]
    done = command("calibrate", *flags, "--output", "here.toml", cwd=tmp_path)
    pasted = edgeloop.load_scenario("paper", tomllib.loads(done.stdout))
    document = edgeloop.load_scenario("paper").document
    group = document["devices"]["mobile"] | {"cpu": {"profile": tmp_path / "here.toml"}}
    del group["cycles_per_bit"]
    profiled = edgeloop.load_scenario("paper", {"devices.mobile": group})
    assert pasted.devices[0].workloads == profiled.devices[0].workloads
    assert pasted.devices[0].workloads.keys() == {"classify", "compress", "edges", "fft"}
    assert pasted.devices[0].cost_of("classify").result_bits == 8 * 300
