import os
import queue
import zlib
from contextlib import closing

import numpy as np
import pytest

from edgeloop import InputError
from edgeloop.runtime.job import Job
from edgeloop.runtime.pool import WorkerPool
from edgeloop.tasks.builtin import BUILTIN, compress, edges, fft, make_input
from edgeloop.tasks.task import Task
from edgeloop.tasks.workloads import load_workloads

OWN = """
import os, threading
from os.path import basename

def shout(data):
    print("printing does no harm")
    return data.upper()
def raises(data): raise KeyError("oops")
def hangs(data): threading.Event().wait()
def crashes(data): os._exit(3)
def wrong(data): return "text"
def pinned(data): return bytes(sorted(os.sched_getaffinity(0)))
def _private(data): return data
def helper(one, two): return one
"""


@pytest.fixture
def own(tmp_path):
    (path := tmp_path / "own.py").write_text(OWN)
    return path


def run_all(own, names, core_ids=()):
    done = queue.Queue()
    with closing(WorkerPool([own], done.put, core_ids)) as pool:
        for name in names:
            pool.submit(Job(None, Task(name, 2, payload=b"hi"), 0, 0.5 if name == "hangs" else 60), cores=1)
        return {each.job.task.workload: each.error or each.data for each in (done.get(timeout=120) for _ in names)}


def test_a_task_that_raises_hangs_or_crashes_fails_alone(own):
    outcomes = run_all(own, ["hangs", "raises", "crashes", "wrong", "shout"])
    assert outcomes["shout"] == b"HI"
    assert outcomes["raises"] == "KeyError: 'oops'"
    assert "more than 0.5 s" in outcomes["hangs"]
    assert "died" in outcomes["crashes"]
    assert "must return bytes" in outcomes["wrong"]


def test_a_withdrawn_task_is_not_started(own):
    done = queue.Queue()
    with closing(WorkerPool([own], done.put)) as pool:
        for name in ["hangs"] * 4 + ["shout"]:
            pool.submit(Job(None, Task(name, 2, payload=b"hi", withdrawn=name == "hangs"), 0, 600), cores=1)
        assert done.get(timeout=120).data == b"HI"


def test_workers_are_pinned(own):
    cores = sorted(os.sched_getaffinity(0))
    if len(cores) < 2:
        pytest.skip("on one core, a pinned worker looks like any other")
    assert run_all(own, ["pinned"]) == {"pinned": bytes(cores)}
    core = cores[-1]
    assert run_all(own, ["pinned"], [core]) == {"pinned": bytes([core])}


def test_only_a_files_own_public_functions_of_one_argument_are_workloads(own):
    assert load_workloads([own]).keys() - BUILTIN.keys() == {"shout", "raises", "hangs", "crashes", "wrong", "pinned"}


@pytest.mark.parametrize(
    ("source", "message"),
    [("x = 1\ndef f(:", "line 2: SyntaxError"), ("\n\nimport absent", "line 3: Module"), ("def fft(d): pass", "taken")],
)
def test_a_bad_file_is_named_with_its_line(own, source, message):
    own.write_text(source)
    with pytest.raises(InputError, match=rf"own\.py.*{message}"):
        load_workloads([own])


def test_the_builtin_workloads_give_results_that_can_be_checked():
    text = make_input("compress", 5000, 1)
    assert zlib.decompress(compress(text)) == text
    tone = (9000 * np.sin(2 * np.pi * 40 / 256 * np.arange(256))).astype("<i2")
    assert np.argmax(list(fft(tone.tobytes()))) == 2  # of eight bands, each 16 bins wide
    halves = np.repeat(np.array([[0] * 5 + [200] * 5], np.uint8), 10, axis=0)
    assert edges(halves.tobytes()) == bytes([0b00011000] * 8)


@pytest.mark.parametrize("name", BUILTIN)
@pytest.mark.parametrize("size", [0, 1, 3, 9, 1001])
def test_they_take_inputs_of_any_size(name, size):
    assert len(data := make_input(name, size, 7)) == size
    assert isinstance(BUILTIN[name].run(data), bytes)
